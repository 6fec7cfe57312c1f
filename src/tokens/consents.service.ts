import { Injectable } from '@nestjs/common';
import { isIdentityScope } from '../access/scope-rules.js';
import { EventRecorder } from '../events/event-recorder.js';
import { Batcher } from '../platform/database/batcher.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Clock } from '../platform/runtime/clock.js';
import type { Authorization } from './authorization.js';
import { Consent } from './consent.entity.js';

type Consented = Pick<Authorization, 'scopes' | 'resources'>;

@Injectable()
export class ConsentsService {
  private readonly permissions: Batcher<string, Map<string, string[]>>;

  constructor(
    private readonly database: Database,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {
    // Neither id can have a space in it.
    const sql = `SELECT pair, permissions FROM unnest($1::text[]) AS pair
                 JOIN consents ON user_id = split_part(pair, ' ', 1)::uuid AND client_id = split_part(pair, ' ', 2)`;
    this.permissions = new Batcher(async (pairs) => {
      const rows = await database.prepared.run<{ pair: string; permissions: string[] }>(sql, [pairs]);
      return new Map(rows.map(({ pair, permissions }) => [pair, permissions]));
    });
  }

  async covers(userId: string, clientId: string, asked: Consented): Promise<boolean> {
    const pair = `${userId} ${clientId}`;
    const allowed = (await this.permissions.add(pair)).get(pair);
    return allowed !== undefined && permissionsOf(asked).every((permission) => allowed.includes(permission));
  }

  /** Adds to what the user allowed before. */
  async grant(
    tx: Transaction,
    userId: string,
    clientId: string,
    { scopes, resources = [] }: Consented,
  ): Promise<void> {
    await tx.manager.query(
      `INSERT INTO consents (user_id, client_id, scopes, resources, permissions, updated_at) VALUES ($1, $2, $3, $4, $5, $6)
       ON CONFLICT (user_id, client_id) DO UPDATE
       SET scopes = ARRAY(SELECT DISTINCT unnest(consents.scopes || $3) ORDER BY 1),
           resources = ARRAY(SELECT DISTINCT unnest(consents.resources || $4) ORDER BY 1),
           permissions = ARRAY(SELECT DISTINCT unnest(consents.permissions || $5)), updated_at = $6`,
      [userId, clientId, scopes, resources, permissionsOf({ scopes, resources }), this.clock.date()],
    );
    this.events.record(tx, {
      type: 'consent_granted',
      userId,
      clientId,
      metadata: { scope: scopes.join(' ') },
    });
  }

  listFor(userId: string): Promise<Consent[]> {
    return this.database.manager.find(Consent, {
      where: { userId },
      order: { updatedAt: 'DESC' },
      take: 200,
    });
  }
}

/** Pairs each scope with its APIs, so that allowing `write` on one API does not allow it on another. */
function permissionsOf({ scopes, resources = [] }: Consented): string[] {
  const pairsOf = (scope: string): string[] =>
    resources.length === 0 || isIdentityScope(scope) ? [scope] : resources.map((uri) => `${uri} ${scope}`);
  return [...resources.map((uri) => `${uri} `), ...scopes.flatMap(pairsOf)];
}
