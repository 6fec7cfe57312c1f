import { Injectable } from '@nestjs/common';
import { isDeepStrictEqual } from 'node:util';
import { describeChanges } from '../events/audit/field-changes.js';
import { EventRecorder } from '../events/event-recorder.js';
import { Database } from '../platform/database/database.js';
import { Hooks } from '../platform/database/hooks.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Language } from '../platform/i18n/language.js';
import { Clock } from '../platform/runtime/clock.js';
import { sortedSet } from '../platform/runtime/name-lists.js';
import { ReadThroughCache } from '../platform/runtime/read-through-cache.js';
import { BUILT_IN_SCOPES, describeScope, isLimitedScope } from './built-in-scopes.js';
import { builtInScope, checkScope, ScopeFields, scopeFieldsOf } from './scope-fields.js';
import { Scope } from './scope.entity.js';

/** The catalogue of scopes, for consent pages and discovery. What a client may ask for is in its own settings. */
@Injectable()
export class ScopesService {
  /** Runs when a scope has been saved or deleted. */
  readonly changed = new Hooks<void>();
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
    this.changed.add((tx) => tx.afterCommit(() => this.cache.forget()));
  }

  /** Descriptions by name. */
  all(): Promise<ReadonlyMap<string, string>> {
    return this.cache.get();
  }

  /** Gives a scope's description for a user, if it has one. */
  async describedIn(language: Language): Promise<(name: string) => string | undefined> {
    const all = await this.all();
    return (name) => describeScope(name, all.get(name), language);
  }

  /** Those that an operator added, and built-in ones that were changed. */
  stored(manager = this.database.manager): Promise<Scope[]> {
    return manager.find(Scope, { order: { name: 'ASC' } });
  }

  /** Holds all scopes against other changes until the transaction ends. */
  lock(tx: Transaction): Promise<void> {
    return tx.lock('scopes');
  }

  async save(tx: Transaction, fields: ScopeFields): Promise<void> {
    checkScope(fields);
    const { name } = fields;
    const scope = {
      name,
      description: fields.description ?? BUILT_IN_SCOPES.get(name) ?? '',
      roles: sortedSet(fields.roles),
      claims: fields.claims ?? [],
    };
    await this.lock(tx);
    const stored = await tx.manager.findOneBy(Scope, { name });
    const old = stored ? scopeFieldsOf(stored) : builtInScope(name);
    if (stored && isDeepStrictEqual(old, scope)) return;
    await tx.manager.upsert(Scope, { ...scope, updatedAt: this.clock.date() }, ['name']);
    const changes = describeChanges({ name, roles: [], claims: [], ...old }, scope);
    this.events.record(tx, {
      type: 'scope_saved',
      metadata: { scope: name, created: String(old === undefined), changes },
    });
    await this.changed.run(tx);
  }

  /** A built-in scope goes back to how it was built. */
  async delete(tx: Transaction, name: string): Promise<void> {
    await this.lock(tx);
    await this.assertStaysClosed(tx, name);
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
    await this.changed.run(tx);
  }

  /** A client can ask for a scope that is not declared, and would then get it for everyone. */
  private async assertStaysClosed(tx: Transaction, name: string): Promise<void> {
    if (isLimitedScope(name) || !(await tx.manager.findOneBy(Scope, { name }))?.roles.length) return;
    const [client] = await tx.manager.query<{ id: string }[]>(
      "SELECT id FROM clients WHERE $1 = ANY (string_to_array(settings->>'scope', ' ')) LIMIT 1",
      [name],
    );
    if (client)
      throw new Refusal(
        'conflict',
        `Deleting the scope would open it to all users of the client ${client.id}; take it off its clients, or take its roles off it, first`,
        {
          cause: `the scope ${name} lists roles, and a client still has it`,
          fix: 'Take it off those clients first. To open it to everyone, empty its roles.',
        },
      );
  }
}
