import { Injectable } from '@nestjs/common';
import { validate as isUuid } from 'uuid';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import type { EventEnvelope } from '../envelope.js';
import { EventRecorder } from '../event-recorder.js';
import { readPage, type Page, type PageRequest } from '../page.js';
import { Publisher } from '../publishing/publisher.js';
import { timeOf } from '../timed-ids.js';
import { BacklogsService, type SinkStatus } from './backlogs.service.js';

export type { SinkStatus };

/** Keeps each statement well inside the database timeout. */
const REPLAY_BATCH = 5000;

export interface ParkedEvent {
  id: string;
  sink: string;
  type: string;
  attempts: number;
  /** The sink's last answer. */
  error: string;
  parkedAt: Date;
  envelope: EventEnvelope;
}

type ParkedRow = Omit<ParkedEvent, 'parkedAt' | 'envelope'> & { envelope: string };

/** Events that a sink kept rejecting. They stay until they are replayed. */
@Injectable()
export class ParkedEventsService {
  constructor(
    private readonly database: Database,
    private readonly backlogs: BacklogsService,
    private readonly publisher: Publisher,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  /** The last parked first. */
  async list(query: PageRequest & { sink?: string }): Promise<Page<ParkedEvent>> {
    const select = 'SELECT id, sink, type, attempts, error, envelope FROM parked_events';
    const page = await readPage<ParkedRow>(this.database.manager, select, { 'sink =': query.sink }, query);
    const items = page.items.map((row) => ({
      ...row,
      parkedAt: timeOf(row.id),
      envelope: JSON.parse(row.envelope) as EventEnvelope,
    }));
    return { items, next: page.next };
  }

  /** The configured sinks, each with its health and backlog. */
  sinks(): Promise<SinkStatus[]> {
    return this.backlogs.measure();
  }

  async replay(tx: Transaction, id: string): Promise<void> {
    const count = isUuid(id) ? await this.requeue(tx, 'id = $2', id) : 0;
    if (count === 0) throw Refusal.notFound('parked event');
    this.report(tx, count, { parked_id: id });
  }

  /** @returns how many were replayed */
  async replayAll(tx: Transaction, sink?: string): Promise<number> {
    let count = 0;
    let moved: number;
    do {
      moved = await this.requeue(tx, 'sink = coalesce($2, sink)', sink ?? null);
      count += moved;
    } while (moved === REPLAY_BATCH);
    if (count > 0) this.report(tx, count, { sink });
    return count;
  }

  private async requeue(tx: Transaction, condition: string, value: string | null): Promise<number> {
    const [moved] = await tx.manager.query<{ count: number }[]>(
      `WITH replayed AS (
         DELETE FROM parked_events
         WHERE id = ANY (ARRAY(SELECT id FROM parked_events WHERE ${condition} LIMIT ${REPLAY_BATCH})) RETURNING *),
       queued AS (
         INSERT INTO event_outbox (sink, id, type, envelope, attempts, due_at)
         SELECT sink, event_id, type, envelope, 0, $1 FROM replayed)
       SELECT count(*)::integer FROM replayed`,
      [this.clock.date(), value],
    );
    return moved?.count ?? 0;
  }

  private report(tx: Transaction, count: number, which: Record<string, string | undefined>): void {
    this.events.record(tx, { type: 'events_replayed', metadata: { count: String(count), ...which } });
    tx.afterCommit(() => this.publisher.wake());
  }
}
