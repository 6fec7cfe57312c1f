import { Inject, Injectable } from '@nestjs/common';
import { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import { originOf, type Request } from '../../platform/http/request.js';
import {
  CLIENT_AUTH_METHODS,
  invalidClient,
  type ClientAuthMethod,
  type Credentials,
} from './client-auth-method.js';
import { ClientLookup } from './client-lookup.js';

/** The client that a request names, and whether it proved that. A public client cannot. */
export interface Caller {
  client: Client;
  proven: boolean;
}

@Injectable()
export class ClientAuthenticator {
  constructor(
    @Inject(CLIENT_AUTH_METHODS) readonly methods: ClientAuthMethod[],
    private readonly lookup: ClientLookup,
    private readonly clients: ClientsService,
    private readonly events: EventRecorder,
  ) {}

  /**
   * @returns undefined when the request names no client
   * @throws Refusal for credentials that are wrong
   */
  async identify(request: Request): Promise<Caller | undefined> {
    const credentials = this.credentialsOf(request);
    if (!credentials) return undefined;
    const { clientId, findFault } = credentials;
    if (clientId === '')
      throw invalidClient(
        request,
        formOf(request).explainMissing('client_id') ?? {
          cause: 'credentials were sent without a client_id',
          fix: 'Send client_id beside client_secret.',
        },
      );
    const client = await this.lookup.find(
      request,
      typeof clientId === 'string' ? clientId : await clientId(),
    );
    if (!(client instanceof Client)) throw invalidClient(request, client);
    if (!findFault) return { client, proven: false };

    const fault = await findFault(client);
    if (fault) throw invalidClient(request, fault);
    if (client.expiresAt) await this.clients.markUsed(client);
    this.events.note(originOf(request), { type: 'client_validated', clientId: client.id });
    return { client, proven: true };
  }

  private credentialsOf(request: Request): Credentials | undefined {
    const form = formOf(request);
    const named = form.get('client_id');
    const [credentials, second] = this.methods.map((method) => method.read(request, form)).filter(Boolean);
    if (second) {
      throw new Refusal('invalid_request', 'The client must authenticate in one way only', {
        cause: 'the request has two kinds of client credentials',
        fix: 'Send one of these: the Authorization header, client_secret, client_assertion.',
      });
    }
    if (credentials && named !== undefined && named !== credentials.clientId) {
      throw invalidClient(request, {
        cause: 'client_id in the body is not the client that the credentials name',
        fix: 'Leave client_id out of the body, or make it the same as in the Authorization header.',
      });
    }
    return credentials ?? (named === undefined ? undefined : { clientId: named });
  }
}
