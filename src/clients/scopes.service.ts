import { Injectable } from '@nestjs/common';
import { describeChanges } from '../events/audit/field-changes.js';
import { EventRecorder } from '../events/event-recorder.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { TextField } from '../platform/http/fields.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import { ReadThroughCache } from '../platform/runtime/read-through-cache.js';
import { Scope, SCOPE_NAME } from './scope.entity.js';

export const BUILT_IN_SCOPES: ReadonlyMap<string, string> = new Map([
  ['openid', 'Know who you are'],
  ['profile', 'See your name and profile'],
  ['email', 'See your email address'],
  ['address', 'See your postal address'],
  ['phone', 'See your telephone number'],
  ['groups', 'See which groups you belong to'],
  ['offline_access', 'Keep this access while you are away'],
  ['read', 'Read your data'],
  ['write', 'Change your data'],
  ['admin', 'Administer this sign-in service'],
  ['events:write', 'Submit events to this sign-in service'],
]);

/** Scopes that act on the server itself. Among users, only administrators are granted them. */
export const PRIVILEGED_SCOPES: readonly string[] = ['admin', 'events:write'];

export class ScopeFields {
  @TextField({
    description: 'The name that clients ask for.',
    required: true,
    pattern: SCOPE_NAME,
    example: 'orders:read',
  })
  name!: string;

  @TextField({
    description: 'What the consent page says that it allows.',
    minLength: 0,
    example: 'See your orders',
  })
  description?: string | null;
}

/** The catalogue of scopes, for consent pages and discovery. What a client may ask for is in its own settings. */
@Injectable()
export class ScopesService {
  private readonly cache: ReadThroughCache<ReadonlyMap<string, string>>;

  constructor(
    private readonly database: Database,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {
    this.cache = new ReadThroughCache<ReadonlyMap<string, string>>(clock, async () => {
      const stored = (await this.stored()).map(({ name, description }) => [name, description] as const);
      return new Map([...BUILT_IN_SCOPES, ...stored]);
    });
  }

  /** Descriptions by name. */
  all(): Promise<ReadonlyMap<string, string>> {
    return this.cache.get();
  }

  /** Those that an operator added, and built-in ones that were given another description. */
  stored(manager = this.database.manager): Promise<Scope[]> {
    return manager.find(Scope, { order: { name: 'ASC' } });
  }

  /** Holds all scopes against other changes until the transaction ends. */
  lock(tx: Transaction): Promise<void> {
    return tx.lock('scopes');
  }

  async save(tx: Transaction, { name, description }: ScopeFields): Promise<void> {
    const scope = { name, description: description ?? '' };
    await this.lock(tx);
    const stored = await tx.manager.findOneBy(Scope, { name });
    if (stored?.description === scope.description) return;
    const old = stored?.description ?? BUILT_IN_SCOPES.get(name);
    await tx.manager.upsert(Scope, { ...scope, updatedAt: this.clock.date() }, ['name']);
    const changes = describeChanges({ description: old }, { description: scope.description });
    this.events.record(tx, {
      type: 'scope_saved',
      metadata: { scope: name, created: String(old === undefined), changes },
    });
    tx.afterCommit(() => this.cache.forget());
  }

  /** A built-in scope goes back to its own description. */
  async delete(tx: Transaction, name: string): Promise<void> {
    await this.lock(tx);
    const { affected } = await tx.manager.delete(Scope, { name });
    if (!affected && BUILT_IN_SCOPES.has(name))
      throw new Refusal('conflict', 'A built-in scope cannot be deleted', {
        cause: `the scope ${name} is built in`,
        fix: 'Take it off the clients that should not have it.',
      });
    if (!affected)
      throw new Refusal('not_found', 'There is no such scope', {
        cause: 'no scope has this name',
        fix: 'Use a name from the list of scopes.',
      });
    this.events.record(tx, { type: 'scope_deleted', metadata: { scope: name } });
    tx.afterCommit(() => this.cache.forget());
  }
}
