import type { Origin } from '../platform/runtime/origin.js';
import { ATTRIBUTES, type EventEnvelope } from './envelope.js';
import { EVENT_TYPES, type EventFacts } from './event-types.js';
import type { OutgoingEvent } from './sinks/sink.js';
import { timedId } from './timed-ids.js';

/** An event as the audit log and the outbox take it. */
export interface StorableEvent extends OutgoingEvent {
  readonly userId?: string;
  readonly clientId?: string;
  readonly ingested: boolean;
}

/** An event of the server's own. Its id and envelope are made when first asked for, which for most is never. */
export class ServerEvent implements StorableEvent {
  private madeId?: string;
  private madeEnvelope?: string;

  constructor(
    private readonly origin: Origin,
    private readonly facts: EventFacts,
    private readonly atMs: number,
    private readonly sampled = false,
  ) {}

  get id(): string {
    return (this.madeId ??= timedId(this.atMs));
  }

  get type(): string {
    return this.facts.type;
  }

  get userId(): string | undefined {
    return this.facts.userId;
  }

  get clientId(): string | undefined {
    return this.facts.clientId;
  }

  get ingested(): boolean {
    return false;
  }

  get envelope(): string {
    return (this.madeEnvelope ??= JSON.stringify(this.build()));
  }

  /** The same event, marked as standing for others that the audit log leaves out. */
  asSample(): ServerEvent {
    const sample = new ServerEvent(this.origin, this.facts, this.atMs, true);
    sample.madeId = this.id;
    return sample;
  }

  /** Members that are undefined disappear in JSON, which is what the casts rely on. */
  private build(): EventEnvelope {
    const { type, userId, clientId, metadata = {}, error } = this.facts;
    const { requestId, traceparent, tracestate, actor, address } = this.origin;
    const time = new Date(this.atMs).toISOString();
    return {
      event: {
        id: this.id,
        event_type: type,
        timestamp: time,
        severity: EVENT_TYPES[type],
        user_id: userId,
        client_id: clientId,
        metadata: metadata as Record<string, string>,
        error,
      },
      correlation_id: requestId,
      producer: 'portico',
      produced_at: time,
      traceparent,
      tracestate,
      attributes: {
        [ATTRIBUTES.source]: 'server',
        [ATTRIBUTES.actor]: actor,
        [ATTRIBUTES.address]: address,
        [ATTRIBUTES.sampled]: this.sampled ? 'true' : undefined,
      } as Record<string, string>,
    };
  }
}
