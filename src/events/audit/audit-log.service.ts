import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { Clock, MINUTE } from '../../platform/runtime/clock.js';
import { Scheduler } from '../../platform/runtime/scheduler.js';
import { ATTRIBUTES, type EventEnvelope } from '../envelope.js';
import type { Severity } from '../event-types.js';
import { readPage, type Page, type PageRequest } from '../page.js';
import { firstIdAt, timeOf } from '../timed-ids.js';

const BATCH_SIZE = 1000;

export interface AuditQuery extends PageRequest {
  userId?: string;
  clientId?: string;
  type?: string;
  from?: Date;
  /** Exclusive. */
  to?: Date;
  ingested?: boolean;
}

export interface AuditEntry {
  id: string;
  /** By the server's clock, also for an ingested event. */
  at: Date;
  type: string;
  severity: Severity;
  userId?: string;
  clientId?: string;
  /** The administrator, command or file that acted, or the caller that sent an ingested event. */
  actor?: string;
  address?: string;
  requestId: string;
  error?: string;
  metadata: Record<string, string>;
  /** It came through `/events/ingest`, so all but its time, actor, address and request are the producer's claim. */
  ingested: boolean;
  producer: string;
  /** It is this hour's example of a high-volume event. */
  sampled: boolean;
  envelope: EventEnvelope;
}

interface AuditRow {
  id: string;
  ingested: boolean;
  envelope: string;
}

@Injectable()
export class AuditLogService implements OnApplicationBootstrap {
  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
  ) {}

  onApplicationBootstrap(): void {
    this.scheduler.every(MINUTE, 'delete old audit events', (stopping) => this.prune(stopping));
  }

  /** Newest first. */
  async search({
    userId,
    clientId,
    type,
    from,
    to,
    ingested,
    ...page
  }: AuditQuery): Promise<Page<AuditEntry>> {
    const conditions = {
      'user_id =': userId,
      'client_id =': clientId,
      'type =': type,
      'ingested =': ingested,
      'id >=': from && firstIdAt(from),
      'id <': to && firstIdAt(to),
    };
    const select = 'SELECT id, ingested, envelope FROM audit_log';
    // Left to itself, the planner may walk the whole primary key in the hope of early matches.
    const order = userId || clientId || type || ingested ? 'DESC NULLS LAST' : 'DESC';
    const { items, next } = await readPage<AuditRow>(this.database.manager, select, conditions, page, order);
    return { items: items.map(entryOf), next };
  }

  /** Goes by age, not by a stored expiry, so that a changed retention applies to what is already there. */
  async prune(stopping?: AbortSignal): Promise<void> {
    const oldestKept = firstIdAt(this.clock.secondsFromNow(-this.settings.auditRetention));
    let deleted = BATCH_SIZE;
    while (deleted === BATCH_SIZE && !stopping?.aborted) {
      [, deleted] = await this.database.manager.query<[unknown, number]>(
        `DELETE FROM audit_log WHERE id = ANY (ARRAY(
           SELECT id FROM audit_log WHERE id < $1 ORDER BY id LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED))`,
        [oldestKept],
      );
    }
  }
}

function entryOf({ id, ingested, envelope: text }: AuditRow): AuditEntry {
  const envelope = JSON.parse(text) as EventEnvelope;
  const { event, producer } = envelope;
  const attributes = envelope.attributes ?? {};
  return {
    id,
    ingested,
    producer,
    envelope,
    at: timeOf(id),
    type: event.event_type,
    severity: event.severity,
    userId: event.user_id ?? undefined,
    clientId: event.client_id ?? undefined,
    actor: attributes[ATTRIBUTES.actor],
    address: attributes[ATTRIBUTES.address],
    requestId: attributes[ATTRIBUTES.requestId] ?? envelope.correlation_id,
    error: event.error ?? undefined,
    metadata: event.metadata,
    sampled: ATTRIBUTES.sampled in attributes,
  };
}
