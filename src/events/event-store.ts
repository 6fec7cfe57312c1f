import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Database } from '../platform/database/database.js';
import { auditInsert } from './audit/audit-rows.js';
import { outboxInsert } from './outbox/outbox.service.js';
import { Publisher } from './publishing/publisher.js';
import type { StorableEvent } from './server-event.js';

/** Common table expressions, as they follow `WITH`. The one named `change` returns a row if it took effect. */
export interface SqlChange {
  sql: string;
  parameters: unknown[];
}

const ALWAYS: SqlChange = { sql: 'change AS (SELECT 1)', parameters: [] };
const IF_CHANGED = 'WHERE EXISTS (SELECT FROM change)';

/** Writes events to the audit log and the outbox, in one statement with the change that they tell of. */
@Injectable()
export class EventStore {
  constructor(
    private readonly database: Database,
    private readonly publisher: Publisher,
  ) {}

  /** Commits at once. @returns whether the change took effect; if not, there are no events */
  async commitWith(change: SqlChange, events: StorableEvent[]): Promise<boolean> {
    const { sql, parameters } = this.statementFor(events, change);
    const changed = (await this.database.prepared.run(sql, parameters)).length > 0;
    if (changed) this.publisher.committed(events);
    return changed;
  }

  /** For a transaction, whose owner tells the publisher once it has committed. */
  async write(manager: EntityManager, events: StorableEvent[]): Promise<void> {
    const { sql, parameters } = this.statementFor(events, ALWAYS);
    await manager.query(sql, parameters);
  }

  private statementFor(events: StorableEvent[], change: SqlChange): SqlChange {
    const deliveries = this.publisher.deliveriesOf(events);
    const parameters = [...change.parameters];
    const parts = [change.sql, `audited AS (${auditInsert(events, parameters)} ${IF_CHANGED})`];
    if (deliveries.length > 0)
      parts.push(`queued AS (${outboxInsert(deliveries, parameters)} ${IF_CHANGED})`);
    return { sql: `WITH ${parts.join(', ')} SELECT 1 FROM change`, parameters };
  }
}
