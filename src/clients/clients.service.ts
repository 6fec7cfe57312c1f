import { Injectable } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type EntityManager, IsNull } from 'typeorm';
import { changedNames, describeChanges, describeCreation } from '../events/audit/field-changes.js';
import { EventRecorder } from '../events/event-recorder.js';
import { Settings } from '../platform/config/settings.js';
import { ImportedHash } from '../platform/crypto/imported-hash.js';
import { Database } from '../platform/database/database.js';
import { batchedFinder, preparedFinder } from '../platform/database/entity-statements.js';
import { Hooks } from '../platform/database/hooks.js';
import { isUniqueViolation } from '../platform/database/outage.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import { difference } from '../platform/runtime/name-lists.js';
import { MAX_STALENESS_MS, ReadThroughCache } from '../platform/runtime/read-through-cache.js';
import { Theme } from '../platform/theme/theme.js';
import { claimSubject, reserveSubject } from '../users/subjects.js';
import type { ClientSettings } from './client-metadata.js';
import { checkLogo, checkSecret, completeSettings, invalidMetadata, usesSecret } from './client-rules.js';
import { ClientSecretsService, generateSecret } from './client-secrets.service.js';
import { Client, type ClientSource } from './client.entity.js';
import { keepOperatorDecision } from './registration/operator-decisions.js';
import { ResourcesService } from './resources.service.js';

export interface ClientDefinition {
  source: ClientSource;
  settings: ClientSettings;
  /** Generated when absent. */
  id?: string;
  /** Generated when the client needs one and has none. */
  secret?: string;
  /** In place of `secret`. */
  secretHash?: ImportedHash;
  disabled?: boolean;
  managementToken?: string;
  /** A limited administrator wrote the settings. */
  isLimited?: boolean;
}

export interface SavedClient {
  client: Client;
  /** Present when a secret was generated. This is the only time that it can be read. */
  secret?: string;
}

/** How long other replicas may go by a client as it was: a cache's second, and as long again for the commit. */
const REPLICA_LAG_MS = 2 * MAX_STALENESS_MS;

const NO_SECRETS = {
  secretHash: null,
  encryptedSecret: null,
  importedSecretHash: null,
  hasShortSecret: false,
  previousSecretHash: null,
  previousSecretEndsAt: null,
};

@Injectable()
export class ClientsService {
  /** Runs when a client's tokens must end. */
  readonly accessEnded = new Hooks<{ clientId: string; reason: string; until?: Date }>();
  /** Runs when an id that may have been shut out is given tokens again. */
  readonly accessResumed = new Hooks<string>();
  /** Runs with the roles that a client is about to gain. */
  readonly gainingRoles = new Hooks<string[]>();
  /** Runs with the id of a client that has been deleted. */
  readonly deleted = new Hooks<string>();
  private readonly cache: ReadThroughCache<Client | undefined>;
  private readonly workloadClients: ReadThroughCache<Client[]>;

  constructor(
    private readonly database: Database,
    private readonly secrets: ClientSecretsService,
    private readonly resources: ResourcesService,
    private readonly events: EventRecorder,
    private readonly theme: Theme,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {
    const byId = batchedFinder(database, Client, 'id');
    const withWorkloads = preparedFinder(database, Client, "WHERE settings ? 'workload_identities'");
    const revive = (row: Client): Client => Object.assign(new Client(), row);
    this.cache = new ReadThroughCache(clock, (id) => byId(id).then((row) => row && revive(row)));
    this.workloadClients = new ReadThroughCache(clock, async () => (await withWorkloads([])).map(revive));
  }

  /** At most a second stale, unless it is given a manager to read through. The client may be disabled. */
  async find(id: string, manager?: EntityManager): Promise<Client | undefined> {
    if (!/^[\x21-\x7e]{1,2048}$/.test(id)) return undefined;
    const client = (await (manager?.findOneBy(Client, { id }) ?? this.cache.get(id))) ?? undefined;
    // Another replica may create it at any moment, and its owner will use it at once.
    if (!client) this.cache.forget(id);
    return client?.expiresAt && this.clock.hasPassed(client.expiresAt) ? undefined : client;
  }

  /** The clients that workloads act as, at most a second stale. */
  withWorkloads(): Promise<Client[]> {
    return this.workloadClients.get();
  }

  /** The client whose secret this is, or was before its last rotation. */
  async ownerOfSecret(secret: string): Promise<string | undefined> {
    const hash = this.secrets.hash(secret);
    const where = [{ secretHash: hash }, { previousSecretHash: hash }];
    return (await this.database.manager.findOne(Client, { select: { id: true }, where }))?.id;
  }

  /** Holds the client against other changes until the transaction ends. */
  async lock(tx: Transaction, id: string): Promise<Client> {
    const client = await tx.manager.findOne(Client, { where: { id }, lock: { mode: 'for_no_key_update' } });
    if (!client)
      throw new Refusal('not_found', 'There is no such client', {
        cause: 'no client has this id; it may just have been deleted',
        fix: 'Use an id from the list of clients.',
      });
    this.forgetAfter(tx, id);
    return client;
  }

  /** Keeps a self-registered client for good. It writes only on first use. */
  async markUsed(client: Client): Promise<void> {
    if (!client.expiresAt) return;
    await this.database.manager.update(Client, { id: client.id }, { expiresAt: null });
    this.cache.forget(client.id);
  }

  /** Keeps a secret that has matched the client's imported hash as any other is kept: as the current one, or as the one before a rotation. */
  async adoptSecret({ id, secretHash, importedSecretHash, settings }: Client, secret: string): Promise<void> {
    const sealed = this.secrets.seal(secret, settings);
    const changes = secretHash ? { previousSecretHash: sealed.secretHash, importedSecretHash: null } : sealed;
    await this.database.manager.update(
      Client,
      { id, importedSecretHash: importedSecretHash ?? '', secretHash: secretHash ?? IsNull() },
      changes,
    );
    this.cache.forget(id);
  }

  async create(tx: Transaction, definition: ClientDefinition): Promise<SavedClient> {
    const { id = randomBytes(16).toString('hex'), source, disabled = false, managementToken } = definition;
    const now = this.clock.date();
    const client = Object.assign(new Client(), {
      id,
      source,
      disabled,
      ...NO_SECRETS,
      encryptedHookSecret: null,
      operatorScopes: [],
      operatorFields: [],
      createdAt: now,
      updatedAt: now,
    });
    client.expiresAt = client.isSelfRegistered
      ? this.clock.secondsFromNow(this.settings.unusedClientExpiration)
      : null;
    client.settings = completeSettings(definition.settings, !client.isSelfRegistered);
    checkLogo(client.settings, this.theme);
    client.managementTokenHash = managementToken ? this.secrets.hashManagementToken(managementToken) : null;
    const secret = this.reconcileSecret(client, definition);
    this.secrets.sealHook(client);
    client.hookIsRestricted = definition.isLimited === true && client.settings.token_hook !== undefined;
    await this.gainingRoles.run(tx, client.settings.roles ?? []);
    // Its own tokens would have that user's `sub`.
    if (definition.id && !(await reserveSubject(tx, id, id)))
      throw Refusal.invalidField('client_id', "is a user's id or a subject", 'conflict');
    if (client.settings.subject) await claimSubject(tx, client.settings.subject, id);
    await tx.manager.insert(Client, client).catch((error: unknown) => {
      throw isUniqueViolation(error)
        ? Refusal.invalidField('client_id', 'is already taken', 'conflict')
        : error;
    });
    this.forgetAfter(tx, id);
    if (definition.id) await this.accessResumed.run(tx, id);
    const { scope, roles, allowed_roles, claims, token_hook } = client.settings;
    const metadata = {
      client_name: client.name,
      source,
      scope,
      changes: describeCreation({ roles, allowed_roles, claims, token_hook }),
    };
    this.events.record(tx, { type: 'client_registered', clientId: id, metadata });
    return { client, secret };
  }

  /** Replaces the parts that are given; `settings` as a whole. Nothing is written when nothing changes. */
  async update(
    tx: Transaction,
    id: string,
    changes: Partial<Omit<ClientDefinition, 'id' | 'managementToken'>>,
  ): Promise<SavedClient> {
    const before = await this.lock(tx, id);
    const { source = before.source, disabled = before.disabled } = changes;
    const client = Object.assign(new Client(), before, { source, disabled });
    if (changes.settings) client.settings = completeSettings(changes.settings, !client.isSelfRegistered);
    if (client.isSelfRegistered && client.settings.skip_consent) {
      throw invalidMetadata('skip_consent', 'is not allowed for a self-registered client');
    }
    // One that the theme has lost since must not stand in the way of other changes.
    if (client.settings.brand_logo !== before.settings.brand_logo) checkLogo(client.settings, this.theme);
    if (!client.isSelfRegistered) client.expiresAt = null;
    const secret = this.reconcileSecret(client, changes);
    this.secrets.sealHook(client);
    if (client.settings.token_hook?.url !== before.settings.token_hook?.url)
      client.hookIsRestricted = changes.isLimited === true;
    await this.gainingRoles.run(tx, difference(client.settings.roles, before.settings.roles));
    if (isDeepStrictEqual(client, before)) return { client };
    if (client.subject !== before.subject) await claimSubject(tx, client.subject, id);
    if (tx.origin.actor && client.isSelfRegistered)
      keepOperatorDecision(before, client, await this.resources.openScopes(tx.manager));
    client.operatorScopes = client.operatorScopes.filter((scope) => client.scopes.includes(scope));

    client.updatedAt = this.clock.date();
    await tx.manager.update(Client, { id }, client);
    const old = auditedFieldsOf(before);
    const current = auditedFieldsOf(client);
    this.events.record(tx, {
      type: 'client_updated',
      clientId: id,
      metadata: { changed: changedNames(old, current).join(' '), changes: describeChanges(old, current) },
    });
    if (disabled && !before.disabled) await this.endAccess(tx, id, 'the client was disabled');
    if (before.disabled && !disabled) await this.accessResumed.run(tx, id);
    return { client, secret };
  }

  /** @param overlap seconds for which the old secret keeps working */
  async rotateSecret(tx: Transaction, id: string, overlap: number): Promise<Required<SavedClient>> {
    const before = await this.lock(tx, id);
    if (!usesSecret(before.settings))
      throw new Refusal('conflict', 'This client has no secret', {
        cause: `the client authenticates by ${before.settings.token_endpoint_auth_method}`,
        fix: 'To give it a secret, set its token_endpoint_auth_method to client_secret_basic.',
      });
    const secret = generateSecret();
    const client = Object.assign(new Client(), before, this.secrets.seal(secret, before.settings), {
      previousSecretHash: before.secretHash,
      // An imported secret that has not been used yet is known only by this, and overlaps like any other.
      importedSecretHash: before.secretHash ? null : before.importedSecretHash,
      previousSecretEndsAt: this.clock.secondsFromNow(overlap),
      updatedAt: this.clock.date(),
    });
    keepOperatorDecision(before, client);
    await tx.manager.update(Client, { id }, client);
    this.events.record(tx, {
      type: 'client_secret_rotated',
      clientId: id,
      metadata: { overlap: String(overlap) },
    });
    return { client, secret };
  }

  /** Ends all of a client's tokens, with the one by which it manages its registration. */
  async revokeTokens(tx: Transaction, id: string, reason: string): Promise<void> {
    const { createdAt, updatedAt } = await this.lock(tx, id);
    // Another replica may still give tokens for a secret or a key that has just been replaced. Those must end too.
    const unheardForMs = Number(updatedAt) + REPLICA_LAG_MS - this.clock.now();
    if (updatedAt > createdAt && unheardForMs > 0) await sleep(Math.min(unheardForMs, REPLICA_LAG_MS));
    await tx.manager.update(Client, { id }, { managementTokenHash: null });
    await this.accessEnded.run(tx, { clientId: id, reason });
  }

  async delete(tx: Transaction, id: string): Promise<void> {
    const client = await this.lock(tx, id);
    await this.endAccess(tx, id, 'the client was deleted');
    await tx.manager.delete(Client, { id });
    this.events.record(tx, { type: 'client_deleted', clientId: id, metadata: { client_name: client.name } });
    await this.deleted.run(tx, id);
  }

  /** For a role that is being deleted. */
  async withdrawRole(tx: Transaction, role: string): Promise<void> {
    const [holders] = await tx.manager.query<[{ id: string }[]]>(
      `UPDATE clients SET settings = jsonb_set(settings, '{roles}', (settings->'roles') - $1::text)
       WHERE settings->'roles' ? $1 RETURNING id`,
      [role],
    );
    for (const { id } of holders) this.forgetAfter(tx, id);
  }

  /** Also ends the tokens that other replicas give before they have heard. */
  private endAccess(tx: Transaction, clientId: string, reason: string): Promise<void> {
    return this.accessEnded.run(tx, {
      clientId,
      reason,
      until: new Date(this.clock.now() + REPLICA_LAG_MS),
    });
  }

  private forgetAfter(tx: Transaction, id: string): void {
    tx.afterCommit(() => {
      this.cache.forget(id);
      this.workloadClients.forget();
    });
  }

  /** Makes the client's secret fit its settings, and answers with it if one had to be generated. */
  private reconcileSecret(
    client: Client,
    { secret: given, secretHash }: Partial<ClientDefinition>,
  ): string | undefined {
    if (given) checkSecret(client.settings, given);
    if (!usesSecret(client.settings)) {
      Object.assign(client, NO_SECRETS);
      return undefined;
    }
    const signsWithSecret = client.settings.id_token_signed_response_alg === 'HS256';

    if (!signsWithSecret) client.encryptedSecret = null;
    if (secretHash) Object.assign(client, NO_SECRETS, { importedSecretHash: secretHash.stored });
    const hasUsableSecret = Boolean(
      signsWithSecret ? client.encryptedSecret : (client.secretHash ?? client.importedSecretHash),
    );
    if (hasUsableSecret && (!given || this.secrets.isCurrent(client, given))) return undefined;

    const secret = given ?? generateSecret();
    Object.assign(client, NO_SECRETS, this.secrets.seal(secret, client.settings));
    return given ? undefined : secret;
  }
}

/** Under the names that set them. Of the secret, an event says only that it changed. */
function auditedFieldsOf({
  settings,
  source,
  disabled,
  secretHash,
  importedSecretHash,
  encryptedHookSecret,
}: Client): Record<string, unknown> {
  return {
    ...settings,
    source,
    disabled,
    client_secret: secretHash ?? (importedSecretHash && Buffer.from(importedSecretHash)),
    'token_hook.secret': encryptedHookSecret,
  };
}
