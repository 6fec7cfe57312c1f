import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Batcher } from '../platform/database/batcher.js';
import { Database } from '../platform/database/database.js';
import { isRefusedForARow } from '../platform/database/outage.js';
import { auditInsert } from './audit/audit-rows.js';
import { outboxInsert } from './outbox/outbox.service.js';
import { Publisher } from './publishing/publisher.js';
import type { StorableEvent } from './server-event.js';
import { inputOf, type SqlChange } from './sql-change.js';

interface Entry {
  change: SqlChange;
  events: StorableEvent[];
}

/** Whether each entry took effect. One that is missing was not committed, and is to be tried alone. */
type Outcomes = Map<Entry, boolean>;

/** A shared statement gives way to a lock, so that one row neither holds the others up for long nor deadlocks with them. */
const GIVES_WAY = ", set_config('lock_timeout', '20ms', true) AS lock_timeout";
const IF_CHANGED = 'WHERE id = ANY (ARRAY(SELECT unnest(event_ids) FROM input JOIN change USING (n)))';

/** Writes events to the audit log and the outbox, in one statement with the change that they tell of. */
@Injectable()
export class EventStore {
  private readonly batchers = new Map<string, Batcher<Entry, Outcomes>>();

  constructor(
    private readonly database: Database,
    private readonly publisher: Publisher,
  ) {}

  /**
   * Concurrent changes of one kind share a commit, and each is answered only after it.
   * @returns whether the change took effect; if not, there are no events
   */
  async commitWith(change: SqlChange, events: StorableEvent[]): Promise<boolean> {
    const entry = { change, events };
    let outcomes = await this.batcherFor(change).add(entry);
    if (!outcomes.has(entry)) outcomes = await this.commit(change, [entry]);
    if (!outcomes.get(entry)) return false;
    this.publisher.committed(events);
    return true;
  }

  /** For a transaction, whose owner tells the publisher once it has committed. */
  async write(manager: EntityManager, events: StorableEvent[]): Promise<void> {
    const parameters: unknown[] = [];
    await this.database.prepared.run(`WITH ${this.inserts(events, parameters)} SELECT`, parameters, manager);
  }

  private batcherFor(kind: SqlChange): Batcher<Entry, Outcomes> {
    let batcher = this.batchers.get(kind.sql);
    if (!batcher) {
      batcher = new Batcher((entries) => this.commitTogether(kind, entries));
      this.batchers.set(kind.sql, batcher);
    }
    return batcher;
  }

  private async commitTogether(kind: SqlChange, entries: Entry[]): Promise<Outcomes> {
    const firsts = new Map<unknown, Entry>();
    for (const entry of entries) {
      const target = entry.change.target ?? entry;
      if (!firsts.has(target)) firsts.set(target, entry);
    }
    try {
      return await this.commit(kind, [...firsts.values()]);
    } catch (error) {
      // After any other failure the commit may have happened.
      if (firsts.size > 1 && isRefusedForARow(error)) return new Map();
      throw error;
    }
  }

  private async commit({ sql, columns }: SqlChange, entries: Entry[]): Promise<Outcomes> {
    const parameters = [inputOf(entries)];
    const input = `SELECT * FROM json_to_recordset($1) AS given (n integer, event_ids uuid[], ${columns})`;
    const events = entries.flatMap((entry) => entry.events);
    const changed = await this.database.prepared.run<{ n: number }>(
      `WITH input AS MATERIALIZED (${input}${entries.length > 1 ? GIVES_WAY : ''}), ${sql},
       ${this.inserts(events, parameters, IF_CHANGED)} SELECT n FROM change`,
      parameters,
    );
    const numbers = new Set(changed.map(({ n }) => n));
    return new Map(entries.map((entry, n) => [entry, numbers.has(n)]));
  }

  private inserts(events: StorableEvent[], parameters: unknown[], condition = ''): string {
    const deliveries = this.publisher.deliveriesOf(events);
    const audited = `audited AS (${auditInsert(events, parameters)} ${condition})`;
    if (deliveries.length === 0) return audited;
    return `${audited}, queued AS (${outboxInsert(deliveries, parameters)} ${condition})`;
  }
}
