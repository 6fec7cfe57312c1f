import { ObjectField, TextField, TextMapField } from '../platform/http/fields.js';
import type { Severity } from './event-types.js';

export const MAX_KEY_LENGTH = 255;

export const MAX_TEXT_LENGTH = 16_384;

/** Attributes that only the server sets. A producer's own under this prefix are removed. */
export const RESERVED_PREFIX = 'portico.';

export const ATTRIBUTES = {
  /** `server` or `ingest`. */
  source: `${RESERVED_PREFIX}source`,
  actor: `${RESERVED_PREFIX}actor`,
  address: `${RESERVED_PREFIX}address`,
  /** The request that brought an ingested event. Its `correlation_id` is the producer's. */
  requestId: `${RESERVED_PREFIX}request_id`,
  sampled: `${RESERVED_PREFIX}sampled`,
} as const;

export class EnvelopedEvent {
  @TextField({
    description: 'Unique to the event.',
    required: true,
    example: '550e8400-e29b-41d4-a716-446655440000',
  })
  id!: string;

  @TextField({
    description: "One of the server's types, or the producer's own.",
    required: true,
    pattern: { regex: /^[!-~]+$/, expects: 'printable ASCII without spaces' },
    example: 'order_placed',
  })
  event_type!: string;

  @TextField({ description: 'When it happened.', required: true, format: 'date-time' })
  timestamp!: string;

  @TextField({ description: 'How much it matters.', required: true, choices: ['info', 'warning', 'error'] })
  severity!: Severity;

  @TextMapField({ description: 'Its details.', required: true, maxLength: MAX_TEXT_LENGTH })
  metadata!: Record<string, string>;

  @TextField({ description: 'The user that it is about.', minLength: 0 })
  user_id?: string | null;

  @TextField({ description: 'The client that it is about.', minLength: 0 })
  client_id?: string | null;

  @TextField({ description: 'What went wrong.', minLength: 0, maxLength: MAX_TEXT_LENGTH })
  error?: string | null;
}

/** The form of every event, emitted or ingested. */
export class EventEnvelope {
  @ObjectField(EnvelopedEvent, { description: 'What happened.', required: true })
  event!: EnvelopedEvent;

  @TextField({ description: 'Ties together the events of one request.', required: true })
  correlation_id!: string;

  @TextField({ description: 'The system that made the event.', required: true, example: 'shop' })
  producer!: string;

  @TextField({ description: 'When the envelope was made.', required: true, format: 'date-time' })
  produced_at!: string;

  @TextField({
    description: 'Used when there is no Idempotency-Key header.',
    minLength: 0,
    maxLength: MAX_KEY_LENGTH,
  })
  idempotency_key?: string | null;

  @TextField({ description: 'W3C Trace Context.', minLength: 0 })
  traceparent?: string | null;

  @TextField({ description: 'W3C Trace Context.', minLength: 0, maxLength: 512 })
  tracestate?: string | null;

  @TextMapField({
    description: `Names that start with \`${RESERVED_PREFIX}\` are set by the server alone.`,
    maxLength: MAX_TEXT_LENGTH,
  })
  attributes?: Record<string, string> | null;
}
