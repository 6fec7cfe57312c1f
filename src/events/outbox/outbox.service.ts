import { Injectable } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { Clock } from '../../platform/runtime/clock.js';
import { systemOrigin } from '../../platform/runtime/origin.js';
import { rowInsert } from '../row-insert.js';
import type { OutgoingEvent } from '../sinks/sink.js';
import { timedId, timeOf } from '../timed-ids.js';

/** The sink of events from a process that does not publish, such as a command. A server sorts them by its own settings. */
export const UNROUTED = '';

/** How long a claim holds unless it is renewed, and so how long a crash delays the events that were in flight. */
export const LEASE_SECONDS = 6;

const ROUTING_BATCH = 500;

export interface Delivery {
  sink: string;
  event: OutgoingEvent;
}

export interface ClaimedEvent extends OutgoingEvent {
  /** How often the sink has rejected it. */
  attempts: number;
}

export interface Retry {
  id: string;
  attempts: number;
  dueAt: Date;
}

export function outboxInsert(deliveries: Delivery[], parameters: unknown[]): string {
  const rows = deliveries.map(({ sink, event: { id, type, envelope } }) => ({
    sink,
    id,
    type,
    envelope,
    attempts: 0,
    due_at: timeOf(id),
  }));
  return rowInsert('event_outbox', rows, parameters);
}

/**
 * The queue of each sink. Rows are claimed by a lease: no connection is held while a sink is slow, and there is
 * no cursor that a transaction which commits late could fall behind.
 */
@Injectable()
export class OutboxService {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  claim(sink: string, limit: number): Promise<ClaimedEvent[]> {
    return this.database.manager.query(
      `WITH claimed AS (UPDATE event_outbox SET due_at = $3 WHERE ctid = ANY (${due(limit)})
                        RETURNING id, type, envelope, attempts)
       SELECT * FROM claimed ORDER BY id`,
      [sink, this.clock.date(), this.clock.secondsFromNow(LEASE_SECONDS)],
    );
  }

  async renew(sink: string, ids: string[]): Promise<void> {
    await this.database.manager.query(
      'UPDATE event_outbox SET due_at = $3 WHERE sink = $1 AND id = ANY ($2)',
      [sink, ids, this.clock.secondsFromNow(LEASE_SECONDS)],
    );
  }

  async remove(sink: string, ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    await this.database.manager.query('DELETE FROM event_outbox WHERE sink = $1 AND id = ANY ($2)', [
      sink,
      ids,
    ]);
  }

  async retry(sink: string, retries: Retry[]): Promise<void> {
    if (retries.length === 0) return;
    await this.database.manager.query(
      `UPDATE event_outbox AS queued SET attempts = retry.attempts, due_at = retry."dueAt"
       FROM json_to_recordset($2) AS retry (id uuid, attempts integer, "dueAt" timestamptz)
       WHERE queued.sink = $1 AND queued.id = retry.id AND queued.id = ANY ($3)`,
      [sink, JSON.stringify(retries), retries.map(({ id }) => id)],
    );
  }

  async park(sink: string, id: string, error: string): Promise<void> {
    await this.database.manager.query(
      `WITH given_up AS (DELETE FROM event_outbox WHERE sink = $1 AND id = $2 RETURNING *)
       INSERT INTO parked_events (id, sink, event_id, type, envelope, attempts, error)
       SELECT $3, sink, id, type, envelope, attempts + 1, $4 FROM given_up`,
      [sink, id, timedId(this.clock.now()), error],
    );
  }

  /** Moves a batch of unrouted events to the queues of their sinks. @returns that batch */
  async route(deliveriesOf: (events: OutgoingEvent[]) => Delivery[]): Promise<OutgoingEvent[]> {
    const { manager } = this.database;
    const waiting = await manager.query<unknown[]>(
      'SELECT 1 FROM event_outbox WHERE sink = $1 ORDER BY id LIMIT 1',
      [UNROUTED],
    );
    if (waiting.length === 0) return [];
    return this.database.transaction(systemOrigin(), async (tx) => {
      const events = await tx.manager.query<OutgoingEvent[]>(
        `WITH taken AS (DELETE FROM event_outbox WHERE ctid = ANY (${due(ROUTING_BATCH)}) RETURNING id, type, envelope)
         SELECT * FROM taken ORDER BY id`,
        [UNROUTED, this.clock.date()],
      );
      const parameters: unknown[] = [];
      await tx.manager.query(outboxInsert(deliveriesOf(events), parameters), parameters);
      return events;
    });
  }
}

function due(limit: number): string {
  return `ARRAY(SELECT ctid FROM event_outbox WHERE sink = $1 AND due_at <= $2
                ORDER BY due_at, id LIMIT ${limit} FOR UPDATE SKIP LOCKED)`;
}
