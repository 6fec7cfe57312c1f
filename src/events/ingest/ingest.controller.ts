import { Controller, HttpCode, Post, Req, Res } from '@nestjs/common';
import {
  ApiAcceptedResponse,
  ApiBody,
  ApiHeader,
  ApiOperation,
  ApiProperty,
  ApiServiceUnavailableResponse,
  ApiTags,
} from '@nestjs/swagger';
import { Settings } from '../../platform/config/settings.js';
import { jsonOf } from '../../platform/http/body.js';
import { ApiRefusals, tokenSecurity } from '../../platform/http/openapi.js';
import { RefusalLog } from '../../platform/http/refusal-log.js';
import { Refusal } from '../../platform/http/refusal.js';
import { header, originOf, type Reply, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { validate } from '../../platform/http/validate.js';
import { EventEnvelope, MAX_KEY_LENGTH } from '../envelope.js';
import { IngestGuard } from './ingest.guard.js';
import { IngestionService, IngestReply } from './ingestion.service.js';

const EXAMPLE: EventEnvelope = {
  event: {
    id: '550e8400-e29b-41d4-a716-446655440000',
    event_type: 'order_placed',
    timestamp: '2026-01-01T12:00:00Z',
    severity: 'info',
    metadata: { order: '1042' },
  },
  correlation_id: 'checkout-77',
  producer: 'shop',
  produced_at: '2026-01-01T12:00:00Z',
};

class UnavailableReply {
  @ApiProperty({ enum: ['eventing_disabled', 'temporarily_unavailable'] })
  error!: string;

  @ApiProperty({ required: false })
  error_description?: string;
}

@ApiTags('Events')
@Controller('events/ingest')
export class IngestController {
  constructor(
    private readonly ingestion: IngestionService,
    private readonly refusals: RefusalLog,
    private readonly settings: Settings,
  ) {}

  @Post()
  @HttpCode(202)
  @Route({ access: [IngestGuard] })
  @ApiOperation({
    summary: 'Submit an event',
    description:
      'Stores it in the audit log, marked as ingested, and publishes it. Open on a local server; elsewhere it takes a token with the scope `events:write`.',
    security: [{}, ...tokenSecurity('events:write')],
  })
  @ApiHeader({
    name: 'Idempotency-Key',
    required: false,
    description: "Without it, the key is the envelope's `idempotency_key`, or else the event's `id`.",
  })
  @ApiBody({ type: EventEnvelope, examples: { 'An order': { value: EXAMPLE } } })
  @ApiAcceptedResponse({ description: 'The event is committed, now or earlier.', type: IngestReply })
  @ApiServiceUnavailableResponse({
    description: 'Eventing is off, or the database is down.',
    type: UnavailableReply,
  })
  @ApiRefusals({
    400: 'The envelope is malformed. The description names the field.',
    401: 'The token is missing or invalid.',
    403: 'The token lacks the scope.',
  })
  async ingest(
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<IngestReply | UnavailableReply> {
    if (!this.settings.eventsEnabled) {
      const fix = 'Set OAUTH2_EVENTS_ENABLED=true.';
      this.refusals.record(
        request,
        new Refusal('temporarily_unavailable', 'eventing is disabled', {
          cause: 'eventing is disabled',
          fix,
        }),
      );
      reply.status(503);
      return { error: 'eventing_disabled' };
    }
    const envelope = validate(EventEnvelope, jsonOf(request), { ignoreUnknown: true });
    const key = header(request, 'idempotency-key') || envelope.idempotency_key || envelope.event.id;
    if (key.length > MAX_KEY_LENGTH)
      throw Refusal.invalidField('Idempotency-Key', `must be at most ${MAX_KEY_LENGTH} characters long`);
    return this.ingestion.accept({ envelope, key, origin: originOf(request), bearer: request.bearer });
  }
}
