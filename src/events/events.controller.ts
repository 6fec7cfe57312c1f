import { Controller, Get } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty, ApiTags } from '@nestjs/swagger';
import { Settings } from '../platform/config/settings.js';
import { bearerGuard } from '../platform/http/bearer.js';
import { ApiRefusals, tokenSecurity } from '../platform/http/openapi.js';
import { Refusal } from '../platform/http/refusal.js';
import { Route } from '../platform/http/route.js';
import { EventEnvelope } from './envelope.js';
import { Publisher } from './publishing/publisher.js';

class PluginHealth {
  @ApiProperty({ example: 'console' })
  name!: string;

  @ApiProperty({ description: 'It answers a probe now, and has not just turned down all that it was sent.' })
  healthy!: boolean;
}

class EventsHealthReply {
  @ApiProperty()
  enabled!: boolean;

  @ApiProperty({ type: [PluginHealth], description: 'The configured sinks.' })
  plugins!: PluginHealth[];
}

class RecentEventsReply {
  @ApiProperty({ type: [EventEnvelope], description: 'Newest first.' })
  events!: EventEnvelope[];
}

@ApiTags('Events')
@Controller('events')
export class EventsController {
  constructor(
    private readonly publisher: Publisher,
    private readonly settings: Settings,
  ) {}

  @Get('health')
  @Route({ access: 'anyone' })
  @ApiOperation({ summary: 'Check the event sinks' })
  @ApiOkResponse({ description: 'The state of each sink, healthy or not.', type: EventsHealthReply })
  async health(): Promise<EventsHealthReply> {
    const sinks = await this.publisher.health();
    return {
      enabled: this.settings.eventsEnabled,
      plugins: sinks.map(({ name, healthy }) => ({ name, healthy })),
    };
  }

  @Get('recent')
  @Route({ access: [bearerGuard('admin', 'portico:read')] })
  @ApiOperation({
    summary: 'Read the in_memory sink',
    description:
      'The last 1,000 events of the replica that answers. Takes a token with the scope `admin` or `portico:read`.',
    security: tokenSecurity('admin', 'portico:read'),
  })
  @ApiOkResponse({ description: 'The events.', type: RecentEventsReply })
  @ApiRefusals({
    401: 'The token is missing or invalid.',
    403: 'The token lacks the scope.',
    404: 'The in_memory sink is not in use.',
  })
  recent(): RecentEventsReply {
    const { inMemory } = this.publisher;
    if (!inMemory)
      throw new Refusal('not_found', 'The in_memory sink is not in use; see OAUTH2_EVENTS_BACKEND', {
        cause: 'the in_memory sink is not in use',
        fix: 'Add in_memory to OAUTH2_EVENTS_BACKEND, or read /admin/api/audit.',
      });
    return { events: inMemory.recent() };
  }
}
