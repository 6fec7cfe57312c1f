import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { ScopesService } from '../clients/scopes.service.js';
import { Database } from '../platform/database/database.js';
import { Clock } from '../platform/runtime/clock.js';
import { ReadThroughCache } from '../platform/runtime/read-through-cache.js';
import { GroupsService } from '../users/groups.service.js';
import { RolesService } from './roles/roles.service.js';
import { Rulebook, type ScopeRules } from './rulebook.js';

/** One statement, so one moment. It sends the rows only if their digest differs from the one that it is given. */
const READ = `
  WITH entries AS (
    SELECT 'role' AS kind, name COLLATE "C" AS name, includes AS roles, NULL::jsonb AS claims FROM roles
    UNION ALL SELECT 'group', name, roles, NULL FROM user_groups WHERE roles <> '{}'
    UNION ALL SELECT 'scope', name, roles, claims FROM scopes WHERE roles <> '{}' OR claims <> '[]'
  ), state AS (SELECT coalesce(sum(hashtextextended(entries::text, 0)), 0)::text AS digest FROM entries)
  SELECT digest, CASE WHEN digest <> $1 THEN (SELECT coalesce(json_agg(entries), '[]') FROM entries) END AS entries FROM state`;

interface Entry extends ScopeRules {
  kind: 'role' | 'group' | 'scope';
  name: string;
}

/** Keeps the {@link Rulebook} in memory, so that roles and claim rules cost a token no query. */
@Injectable()
export class RulebookService {
  private readonly cache: ReadThroughCache<Rulebook>;
  private latest = { digest: '0', rulebook: new Rulebook() };

  constructor(
    database: Database,
    roles: RolesService,
    groups: GroupsService,
    scopes: ScopesService,
    clock: Clock,
  ) {
    this.cache = new ReadThroughCache(clock, () => this.read(database.manager));
    for (const { changed } of [roles, groups, scopes])
      changed.add((tx) => tx.afterCommit(() => this.cache.forget()));
  }

  /** At most a second stale, unless it is given a manager to read through. */
  get(manager?: EntityManager): Promise<Rulebook> {
    return manager ? this.read(manager) : this.cache.get();
  }

  private async read(manager: EntityManager): Promise<Rulebook> {
    const known = this.latest;
    const [row] = await manager.query<{ digest: string; entries: Entry[] | null }[]>(READ, [known.digest]);
    if (!row?.entries) return known.rulebook;
    const { digest, entries } = row;
    const byName = <Value>(kind: Entry['kind'], valueOf: (entry: Entry) => Value): Map<string, Value> =>
      new Map(entries.filter((entry) => entry.kind === kind).map((entry) => [entry.name, valueOf(entry)]));
    const rulebook = new Rulebook(
      byName('role', ({ roles }) => roles),
      byName('group', ({ roles }) => roles),
      byName('scope', (rules) => rules),
    );
    this.latest = { digest, rulebook };
    return rulebook;
  }
}
