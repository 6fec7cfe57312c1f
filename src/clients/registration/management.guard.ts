import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { invalidToken, missingToken } from '../../platform/http/bearer.js';
import { Refusal } from '../../platform/http/refusal.js';
import { bearerToken, requestOf } from '../../platform/http/request.js';
import { ClientSecrets } from '../client-secrets.js';
import { Clients } from '../clients.js';

/** Admits the holder of a client's registration access token. An unknown client reads like a wrong token (RFC 7592 §2.1). */
@Injectable()
export class ManagementGuard implements CanActivate {
  constructor(
    private readonly clients: Clients,
    private readonly secrets: ClientSecrets,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    const token = bearerToken(request);
    if (!token) throw missingToken('The registration access token is required');
    const client = await this.clients.find((request.params as { id: string }).id);
    request.clientId = client?.id;
    const refuse = (cause: string): Refusal =>
      invalidToken('The registration access token is invalid', { cause });
    if (client?.source !== 'registration') throw refuse('there is no self-registered client with this id');
    if (!client.managementTokenHash)
      throw refuse('an administrator has changed the client, and manages it now');
    if (!this.secrets.isManagementToken(client, token))
      throw refuse("the token is not this client's registration access token");
    if (client.disabled) throw new Refusal('access_denied', 'The client is disabled');
    request.client = client;
    return true;
  }
}
