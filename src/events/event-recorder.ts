import { Injectable } from '@nestjs/common';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Logger } from '../platform/runtime/logger.js';
import type { Origin } from '../platform/runtime/origin.js';
import type { EventFacts } from './event-types.js';

/** Common table expressions, as they follow `WITH`. The one named `change` returns a row if it took effect. */
export interface Change {
  sql: string;
  parameters: unknown[];
}

/** How flows report what happened. */
@Injectable()
export class EventRecorder {
  constructor(
    private readonly database: Database,
    private readonly logger: Logger,
  ) {}

  /** For a change of state or a sign-in: the event exists if, and only if, the transaction commits. */
  record(tx: Transaction, facts: EventFacts): void {
    tx.afterCommit(() => this.note(tx.origin, facts));
  }

  /**
   * The same for hot paths, in one statement without a surrounding transaction.
   * @returns whether the change took effect; if not, there are no events
   */
  async recordWith(origin: Origin, events: EventFacts[], change: Change): Promise<boolean> {
    const sql = `WITH ${change.sql} SELECT 1 FROM change`;
    const changed = (await this.database.manager.query<unknown[]>(sql, change.parameters)).length > 0;
    if (changed) for (const facts of events) this.note(origin, facts);
    return changed;
  }

  /** For high-volume events that change nothing. It never waits and never fails. */
  note({ requestId, actor }: Origin, { type, userId, clientId }: EventFacts): void {
    this.logger.debug(type, { request_id: requestId, actor, user_id: userId, client_id: clientId });
  }
}
