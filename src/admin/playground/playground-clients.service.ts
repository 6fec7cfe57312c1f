import { Injectable } from '@nestjs/common';
import { PLAYGROUND_CLIENT_ID } from '../../clients/client-fields.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { ClientSecretsService } from '../../clients/client-secrets.service.js';
import type { Client } from '../../clients/client.entity.js';
import { type ClientDefinition, ClientsService } from '../../clients/clients.service.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { header, originOf, type Request } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { UsersService } from '../../users/users.service.js';
import { EditsService } from '../edits/edits.service.js';
import { PLAYGROUND_ROUTE, playgroundSettings, standInSettings } from './playground-client.js';

const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '[::1]'];
const CALLBACK_ROUTE = `${PLAYGROUND_ROUTE}/callback`;

/**
 * The clients that the playground runs as, each made on first use. It never acts as a real client, whose secret an
 * administrator may not have. Each administrator gets a stand-in for it instead: a client such as they could create themselves.
 */
@Injectable()
export class PlaygroundClientsService {
  /** The issuer's, and for a local server the other names of this machine. */
  private readonly redirectUris: string[];

  constructor(
    private readonly database: Database,
    private readonly clients: ClientsService,
    private readonly queries: ClientQueryService,
    private readonly secrets: ClientSecretsService,
    private readonly edits: EditsService,
    private readonly keyring: Keyring,
    private readonly site: Site,
    users: UsersService,
  ) {
    const own = site.url(CALLBACK_ROUTE);
    this.redirectUris = isLocal(site.origin)
      ? LOOPBACK_HOSTS.map((hostname) => Object.assign(new URL(own), { hostname }).href)
      : [own];
    const remove = async (tx: Transaction, pattern: string): Promise<void> => {
      for (const { id } of await queries.lockBuiltIn(pattern, tx)) await clients.delete(tx, id);
    };
    users.accessEnded.add((tx, { userId }) => remove(tx, standInId(this.digestOf(userId), '%')));
    clients.accessEnded.add((tx, { clientId }) => remove(tx, standInId('%', this.digestOf(clientId))));
  }

  /** Where the flow can return to the cookies that this browser has now. Nowhere, if it is at another site's name. */
  redirectUriFor(request: Request): string | undefined {
    // A proxy may have replaced the Host header, but not the Origin of a form.
    const origin = header(request, 'origin')?.replace(/^null$/, '') || undefined;
    const apparent = origin ?? `http://${request.headers.host}`;
    const here = apparent + this.site.path(CALLBACK_ROUTE);
    if (this.redirectUris.includes(here)) return here;
    return !origin || origin === this.site.origin ? this.site.url(CALLBACK_ROUTE) : undefined;
  }

  /** @returns the id of the built-in client, or of the administrator's stand-in for `client` */
  async prepare(request: Request, userId: string, client?: Client): Promise<string> {
    const id = client ? standInId(this.digestOf(userId), this.digestOf(client.id)) : PLAYGROUND_CLIENT_ID;
    const definition: ClientDefinition = {
      source: 'built-in',
      settings: client
        ? standInSettings(client, this.redirectUris, this.secrets.hookSecret(client))
        : playgroundSettings(this.redirectUris),
      secret: this.secretOf(id),
      isLimited: client?.hookIsRestricted,
    };
    const lock = (tx: Transaction): Promise<void> => tx.lock('playground client');
    await this.database.transaction(originOf(request), async (tx) => {
      await this.edits.lock(tx, request, lock);
      if (await this.queries.find(id, tx)) await this.clients.update(tx, id, definition);
      else await this.clients.create(tx, { id, ...definition });
    });
    return id;
  }

  /** It never leaves the server. */
  secretOf(id: string): string | undefined {
    return id === PLAYGROUND_CLIENT_ID
      ? undefined
      : this.keyring.hash('playground secret', id).toString('base64url');
  }

  /** Keyed, so that no id that an operator chooses can contain it by chance. */
  private digestOf(id: string): string {
    return this.keyring.hash('playground client', id).toString('hex', 0, 6);
  }
}

function standInId(administrator: string, client: string): string {
  return `${PLAYGROUND_CLIENT_ID}-${administrator}-${client}`;
}

function isLocal(origin: string): boolean {
  return (
    origin.startsWith('http:') && URL.canParse(origin) && LOOPBACK_HOSTS.includes(new URL(origin).hostname)
  );
}
