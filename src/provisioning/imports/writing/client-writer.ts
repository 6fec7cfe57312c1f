import { Injectable } from '@nestjs/common';
import { RightsService } from '../../../access/rights.service.js';
import { ClientSettings } from '../../../clients/client-metadata.js';
import { ClientQueryService } from '../../../clients/client-query.service.js';
import { ClientSecretsService } from '../../../clients/client-secrets.service.js';
import { Client } from '../../../clients/client.entity.js';
import { ClientsService } from '../../../clients/clients.service.js';
import { Transaction } from '../../../platform/database/transaction.js';
import { takenSubjects } from '../../../users/subjects.js';
import type { PlannedClient } from '../plan.js';
import { leftOut, Report } from '../report.js';
import { fitClient, type FittedClient } from './fit-client.js';
import { Grantable } from './grantable.js';
import { RecordMerger } from './record-merger.js';

const NO_SECRET = leftOut(
  'The file has no usable secret for it, at most a mask or a placeholder, so it cannot authenticate yet.',
  'Import an export that has the secret, or rotate the secret and give the app the new one.',
);

type Compared = ClientSettings & { disabled?: boolean; client_secret?: string };

/** Writes an import's clients through `ClientsService`, as an administrator's. */
@Injectable()
export class ClientWriter {
  constructor(
    private readonly clients: ClientsService,
    private readonly queries: ClientQueryService,
    private readonly secrets: ClientSecretsService,
    private readonly rights: RightsService,
  ) {}

  /** Those that our rules allow, and whose names are no one else's. It comes before the roles, which need their clients. */
  async fit(tx: Transaction, planned: PlannedClient[], report: Report): Promise<FittedClient[]> {
    const seen = new Set<string>();
    const fitted: FittedClient[] = [];
    for (const one of planned) {
      const client = fitClient(one);
      const names = 'level' in client ? [] : [client.id, client.settings.subject ?? client.id];
      const isTaken =
        names.some((name) => seen.has(name)) ||
        (names.length > 0 && (await takenSubjects(tx.manager, names, one.id)).size > 0);
      if ('level' in client) report.leaveOut('client', one.id, client);
      else if (isTaken)
        report.leaveOut(
          'client',
          one.id,
          leftOut(
            'its id or subject is that of an earlier client, or of a user.',
            'Remove or rename one of the two.',
          ),
        );
      else {
        fitted.push(client);
        for (const name of names) seen.add(name);
      }
    }
    return fitted;
  }

  async write(
    tx: Transaction,
    merger: RecordMerger,
    client: FittedClient,
    grantable: Grantable,
  ): Promise<void> {
    const { id, secret, secretHash, notes } = client;
    const existing = (await this.queries.find(id, tx)) && (await this.clients.lock(tx, id));
    const roles = grantable.roles(client.settings.roles, notes);
    const given: Compared = {
      ...client.settings,
      roles,
      disabled: client.disabled ?? false,
      client_secret: secret ? this.secrets.hash(secret).toString('hex') : secretHash?.stored,
    };
    const isLocked =
      existing &&
      (existing.source !== 'admin' || (await this.rights.ofClient(existing, tx.manager)).length > 0);

    await merger.merge(id, given, notes, {
      kind: 'client',
      current: existing && comparedOf(existing),
      locked: isLocked
        ? 'it is declared in the configuration file by now, or has rights over this server'
        : undefined,
      write: async ({ disabled, client_secret: known, ...fields }, taken) => {
        const settings = { ...fields, roles: fields.roles?.length ? fields.roles : undefined };
        const secrets = !taken || taken.includes('client_secret') ? { secret, secretHash } : {};
        const saved = await (taken
          ? this.clients.update(tx, id, { settings, disabled, ...secrets })
          : this.clients.create(tx, { id, source: 'admin', settings, disabled, ...secrets }));
        if (saved.secret) notes.push(NO_SECRET);
        // A later import that has the secret may replace one that was made up here.
        return { client_secret: known ?? comparedOf(saved.client).client_secret };
      },
    });
  }
}

function comparedOf({ settings, disabled, secretHash, importedSecretHash }: Client): Compared {
  return {
    ...settings,
    disabled,
    client_secret: secretHash?.toString('hex') ?? importedSecretHash ?? undefined,
  };
}
