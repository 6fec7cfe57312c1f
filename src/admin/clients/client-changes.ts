import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { ClientDirectory } from '../../clients/client-directory.js';
import { Clients, type SavedClient } from '../../clients/clients.js';
import { Settings } from '../../platform/config/settings.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { TokenRevoker } from '../../tokens/token-revoker.js';
import {
  assertNotReserved,
  definitionOf,
  type ClientFields,
  type NewClient,
  type SecretRotation,
} from './client-fields.js';

/** What an administrator can do to a client, in the dashboard and through the API alike. */
@Injectable()
export class ClientChanges {
  constructor(
    private readonly clients: Clients,
    private readonly directory: ClientDirectory,
    private readonly revoker: TokenRevoker,
    private readonly settings: Settings,
  ) {}

  /** Why the client cannot be changed here, if it cannot. Without a file, its former clients are not left stuck. */
  explainReadOnly({ source }: Client): string | undefined {
    if (source === 'built-in') return 'This client belongs to the playground and cannot be changed';
    return source === 'file' && this.settings.configFile
      ? 'This client is declared in the configuration file; change it there and restart'
      : undefined;
  }

  async create(tx: Transaction, fields: NewClient): Promise<SavedClient> {
    assertNotReserved(fields);
    return this.clients.create(tx, { ...definitionOf(fields), source: 'admin' });
  }

  /** A field that is absent stays as it is, and one that is null goes back to its default. */
  async update(tx: Transaction, id: string, fields: ClientFields): Promise<SavedClient> {
    const client = await this.lockChangeable(tx, id);
    const { secret, disabled, settings } = definitionOf(fields);
    return this.clients.update(tx, id, { secret, disabled, settings: { ...client.settings, ...settings } });
  }

  async rotateSecret(
    tx: Transaction,
    id: string,
    { overlap }: SecretRotation,
  ): Promise<Required<SavedClient>> {
    await this.lockChangeable(tx, id);
    return this.clients.rotateSecret(tx, id, overlap);
  }

  async delete(tx: Transaction, id: string): Promise<void> {
    await this.lockChangeable(tx, id);
    await this.clients.delete(tx, id);
  }

  /** It changes no setting, so it works for declared clients too. */
  async revokeTokens(tx: Transaction, clientId: string): Promise<void> {
    await this.directory.get(clientId, tx);
    await this.revoker.revokeAll(tx, { clientId }, "an administrator revoked the client's tokens");
  }

  private async lockChangeable(tx: Transaction, id: string): Promise<Client> {
    const client = await this.clients.lock(tx, (await this.directory.get(id, tx)).id);
    const readOnly = this.explainReadOnly(client);
    if (readOnly) throw new Refusal('conflict', readOnly);
    return client;
  }
}
