import { Injectable } from '@nestjs/common';
import {
  assertNotReserved,
  definitionOf,
  type ClientFields,
  type NewClient,
  type SecretRotation,
} from '../../clients/client-fields.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import type { Client } from '../../clients/client.entity.js';
import { ClientsService, type SavedClient } from '../../clients/clients.service.js';
import { Settings } from '../../platform/config/settings.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Lock } from '../edits/edits.service.js';

/** What an administrator can do to a client, in the dashboard and through the API alike. */
@Injectable()
export class ClientChangesService {
  constructor(
    private readonly clients: ClientsService,
    private readonly queries: ClientQueryService,
    private readonly settings: Settings,
  ) {}

  /** Why the client cannot be changed here, if it cannot. Without a file, its former clients are not left stuck. */
  explainReadOnly({ source }: Client): string | undefined {
    if (source === 'built-in') return 'This client is built in and cannot be changed';
    return source === 'file' && this.settings.configFile
      ? 'This client is declared in the configuration file; change it there and restart'
      : undefined;
  }

  async create(tx: Transaction, fields: NewClient): Promise<SavedClient> {
    assertNotReserved(fields);
    return this.clients.create(tx, { ...definitionOf(fields), source: 'admin' });
  }

  /** The changes below take the client that this has locked. */
  lockOn(id: string): Lock<Client> {
    return async (tx) => this.clients.lock(tx, (await this.queries.get(id, tx)).id);
  }

  /** A field that is absent stays as it is, and one that is null goes back to its default. */
  update(tx: Transaction, client: Client, fields: ClientFields): Promise<SavedClient> {
    this.assertChangeable(client);
    const { secret, disabled, settings } = definitionOf(fields);
    return this.clients.update(tx, client.id, {
      secret,
      disabled,
      settings: { ...client.settings, ...settings },
    });
  }

  rotateSecret(tx: Transaction, client: Client, { overlap }: SecretRotation): Promise<Required<SavedClient>> {
    this.assertChangeable(client);
    return this.clients.rotateSecret(tx, client.id, overlap);
  }

  delete(tx: Transaction, client: Client): Promise<void> {
    this.assertChangeable(client);
    return this.clients.delete(tx, client.id);
  }

  /** It changes no setting, so it works for declared clients too. */
  revokeTokens(tx: Transaction, { id }: Client): Promise<void> {
    return this.clients.revokeTokens(tx, id, "an administrator revoked the client's tokens");
  }

  private assertChangeable(client: Client): void {
    const readOnly = this.explainReadOnly(client);
    if (readOnly)
      throw new Refusal('conflict', readOnly, {
        cause: `the client's source is ${client.source}`,
        fix:
          client.source === 'file'
            ? 'Change it in the configuration file, and restart.'
            : 'Create a client of your own.',
      });
  }
}
