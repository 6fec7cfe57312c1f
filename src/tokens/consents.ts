import { Injectable } from '@nestjs/common';
import { EventRecorder } from '../events/event-recorder.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Clock } from '../platform/runtime/clock.js';
import type { Authorization } from './authorization.js';
import { Consent } from './consent.entity.js';

type Consented = Pick<Authorization, 'scopes' | 'resources'>;

@Injectable()
export class Consents {
  constructor(
    private readonly database: Database,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  async covers(userId: string, clientId: string, { scopes, resources = [] }: Consented): Promise<boolean> {
    const sql =
      'SELECT 1 FROM consents WHERE user_id = $1 AND client_id = $2 AND scopes @> $3 AND resources @> $4';
    return (
      (await this.database.manager.query<unknown[]>(sql, [userId, clientId, scopes, resources])).length > 0
    );
  }

  /** Adds to what the user allowed before. */
  async grant(
    tx: Transaction,
    userId: string,
    clientId: string,
    { scopes, resources = [] }: Consented,
  ): Promise<void> {
    await tx.manager.query(
      `INSERT INTO consents (user_id, client_id, scopes, resources, updated_at) VALUES ($1, $2, $3, $4, $5)
       ON CONFLICT (user_id, client_id) DO UPDATE
       SET scopes = ARRAY(SELECT DISTINCT unnest(consents.scopes || $3) ORDER BY 1),
           resources = ARRAY(SELECT DISTINCT unnest(consents.resources || $4) ORDER BY 1), updated_at = $5`,
      [userId, clientId, scopes, resources, this.clock.date()],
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
