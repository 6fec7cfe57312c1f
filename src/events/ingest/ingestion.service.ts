import { Injectable } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import type { Bearer } from '../../platform/http/bearer.js';
import { Clock } from '../../platform/runtime/clock.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { ATTRIBUTES, RESERVED_PREFIX, type EventEnvelope } from '../envelope.js';
import { EventMetrics } from '../event-metrics.js';
import { EventStore } from '../event-store.js';
import type { StorableEvent } from '../server-event.js';
import { timedId } from '../timed-ids.js';
import { IdempotencyKey } from './idempotency-key.entity.js';

const ANONYMOUS = 'anonymous';

export class IngestReply {
  @ApiProperty({ enum: ['accepted', 'duplicate'], description: 'Either way, the event is committed.' })
  status!: 'accepted' | 'duplicate';

  @ApiProperty({ example: 'your-key' })
  idempotency_key!: string;

  @ApiProperty({ description: 'Of the event that was first accepted under this key.' })
  event_id!: string;
}

export interface Submission {
  envelope: EventEnvelope;
  key: string;
  origin: Origin;
  bearer?: Bearer;
}

/** Takes in other systems' events, once for each caller and key. */
@Injectable()
export class IngestionService {
  constructor(
    private readonly store: EventStore,
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly metrics: EventMetrics,
    private readonly clock: Clock,
  ) {}

  async accept(submission: Submission): Promise<IngestReply> {
    const { envelope, key, bearer } = submission;
    const caller = bearer ? JSON.stringify([bearer.clientId, bearer.userId]) : ANONYMOUS;
    // A parallel duplicate waits at the primary key until the first has committed or failed.
    const claim = {
      sql: `made AS (
        INSERT INTO idempotency_keys (caller, key, event_id, expires_at) SELECT caller, key, event_id, expires_at FROM input
        ON CONFLICT DO NOTHING RETURNING caller, key
      ), change AS (SELECT n FROM input JOIN made USING (caller, key))`,
      columns: 'caller text, key text, event_id text, expires_at timestamptz',
      values: {
        caller,
        key,
        event_id: envelope.event.id,
        expires_at: this.clock.secondsFromNow(this.settings.eventsIdempotencyExpiration),
      },
      target: `${caller} ${key}`,
    };
    if (await this.store.commitWith(claim, [this.marked(submission)]))
      return this.reply('accepted', key, envelope.event.id);

    const first = await this.database.manager.findOneBy(IdempotencyKey, { caller, key });
    // Without it, the key expired between the two statements.
    return first ? this.reply('duplicate', key, first.eventId) : this.accept(submission);
  }

  private reply(status: IngestReply['status'], key: string, eventId: string): IngestReply {
    this.metrics.ingested.inc({ status });
    return { status, idempotency_key: key, event_id: eventId };
  }

  /** Under an id of the server's, so that a producer can neither backdate it nor take the place of another event. */
  private marked({ envelope, key, origin, bearer }: Submission): StorableEvent {
    const own = Object.entries(envelope.attributes ?? {}).filter(
      ([name]) => !name.toLowerCase().startsWith(RESERVED_PREFIX),
    );
    const attributes = {
      ...Object.fromEntries(own),
      [ATTRIBUTES.source]: 'ingest',
      [ATTRIBUTES.actor]: bearer?.actor ?? ANONYMOUS,
      [ATTRIBUTES.address]: origin.address,
      [ATTRIBUTES.requestId]: origin.requestId,
    };
    const { traceparent, tracestate } = envelope.traceparent ? envelope : origin;
    return {
      id: timedId(this.clock.now()),
      type: envelope.event.event_type,
      userId: envelope.event.user_id ?? undefined,
      clientId: envelope.event.client_id ?? undefined,
      ingested: true,
      envelope: JSON.stringify({ ...envelope, idempotency_key: key, traceparent, tracestate, attributes }),
    };
  }
}
