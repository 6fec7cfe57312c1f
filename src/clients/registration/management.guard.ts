import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { invalidToken, missingToken } from '../../platform/http/bearer.js';
import { Refusal } from '../../platform/http/refusal.js';
import { bearerToken, requestOf } from '../../platform/http/request.js';
import { ClientSecretsService } from '../client-secrets.service.js';
import type { Client } from '../client.entity.js';
import { ClientsService } from '../clients.service.js';

/** Admits the holder of a client's registration access token. An unknown client reads like a wrong token (RFC 7592 §2.1). */
@Injectable()
export class ManagementGuard implements CanActivate {
  constructor(
    private readonly clients: ClientsService,
    private readonly secrets: ClientSecretsService,
    private readonly database: Database,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    const token = bearerToken(request);
    if (!token)
      throw missingToken(
        request,
        'The registration access token is required',
        'Use the registration_access_token from the reply to the registration.',
      );
    const client = await this.clients.find((request.params as { id: string }).id, this.database.manager);
    request.clientId = client?.id;
    request.client = assertManagedBy(client, token, this.secrets);
    return true;
  }
}

export function assertManagedBy(
  client: Client | undefined,
  token: string,
  secrets: ClientSecretsService,
): Client {
  const refuse = (cause: string): Refusal =>
    invalidToken('The registration access token is invalid', {
      cause,
      fix: 'Use the registration_client_uri and registration_access_token from one reply. Otherwise ask an administrator, or register again.',
    });
  if (client?.source !== 'registration') throw refuse('there is no self-registered client with this id');
  if (!client.managementTokenHash)
    throw refuse('an administrator has changed the client or revoked its tokens, and manages it now');
  if (!secrets.isManagementToken(client, token))
    throw refuse("the token is not this client's registration access token");
  if (client.disabled)
    throw new Refusal('access_denied', 'The client is disabled', {
      cause: 'the client is disabled',
      fix: 'Enable it again.',
    });
  return client;
}
