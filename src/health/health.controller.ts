import { HealthCheckStatus } from '@nestjs/terminus';
import { Controller, Get, Res } from '@nestjs/common';
import {
  ApiOkResponse,
  ApiOperation,
  ApiProperty,
  ApiServiceUnavailableResponse,
  ApiPropertyOptional,
  type ApiPropertyOptions,
  ApiTags,
} from '@nestjs/swagger';
import { Settings } from '../platform/config/settings.js';
import { ApiRefusals } from '../platform/http/openapi.js';
import { Refusal } from '../platform/http/refusal.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Clock, timestamp } from '../platform/runtime/clock.js';
import { Lifecycle } from '../platform/runtime/lifecycle.js';
import { VERSION } from '../platform/runtime/package.js';
import { HealthService } from './health.service.js';

export class HealthReply {
  @ApiProperty({ enum: ['healthy', 'unhealthy'] }) status!: string;
  @ApiProperty({ enum: ['connected', 'disconnected'] }) database!: string;
  @ApiProperty() version!: string;
  @ApiProperty({ format: 'date-time' }) timestamp!: string;
}

export class ReadyReply {
  @ApiProperty() ready!: boolean;
  @ApiProperty({ enum: ['ready', 'unavailable'] }) database!: string;
  @ApiProperty({ format: 'date-time' }) timestamp!: string;
}

export class LiveReply {
  @ApiProperty() alive!: boolean;
}

const INDICATORS = {
  type: 'object',
  additionalProperties: {
    type: 'object',
    properties: { status: { type: 'string', enum: ['up', 'down'] } },
    additionalProperties: true,
  },
} satisfies ApiPropertyOptions;

class HealthDetailsReply {
  @ApiProperty({ enum: ['ok', 'error'] }) status!: string;
  @ApiPropertyOptional({ ...INDICATORS, description: 'The indicators that are up.' }) info?: object;
  @ApiPropertyOptional({ ...INDICATORS, description: 'Those that are down.' }) error?: object;
  @ApiProperty({ ...INDICATORS, description: 'All of them.' }) details!: object;
}

@ApiTags('Operations')
@Controller()
export class HealthController {
  constructor(
    private readonly checks: HealthService,
    private readonly lifecycle: Lifecycle,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  @Get('health')
  @Route({ access: 'anyone', management: 'also' })
  @ApiOperation({ summary: 'Check the server and its database' })
  @ApiOkResponse({ description: 'Healthy.', type: HealthReply })
  @ApiServiceUnavailableResponse({ description: 'The database does not answer.', type: HealthReply })
  async health(@Res({ passthrough: true }) reply: Reply): Promise<HealthReply> {
    const database = await this.checks.isDatabaseUp();
    reply.status(database ? 200 : 503);
    return {
      status: database ? 'healthy' : 'unhealthy',
      database: database ? 'connected' : 'disconnected',
      version: VERSION,
      timestamp: timestamp(this.clock.date()),
    };
  }

  @Get('health/details')
  @Route({ access: 'anyone', management: 'only' })
  @ApiOperation({
    summary: 'Check the database, the signing keys, Redis and the event sinks',
    description:
      'Only on the management port. It is not for probes: the server works on without Redis or a sink.',
  })
  @ApiOkResponse({ description: 'All are up.', type: HealthDetailsReply })
  @ApiServiceUnavailableResponse({ description: 'One is down.', type: HealthDetailsReply })
  @ApiRefusals({ 404: 'This is not the management port.' })
  async details(@Res({ passthrough: true }) reply: Reply): Promise<HealthDetailsReply> {
    // The errors may name internal hosts, so the main port never stands in for the management port here.
    if (this.settings.managementPort === undefined)
      throw new Refusal(
        'not_found',
        'The details are only on the management port; see OAUTH2_MANAGEMENT_PORT',
        {
          cause: 'the server has no management port',
          fix: 'Set OAUTH2_MANAGEMENT_PORT, and call this route there.',
        },
      );
    const result = await this.checks.details();
    reply.status(result.status === HealthCheckStatus.OK ? 200 : 503);
    return result;
  }

  @Get('live')
  @Route({ access: 'anyone', management: 'also' })
  @ApiOperation({
    summary: 'Check that the process answers',
    description: 'It does not ask the database, so it suits a liveness probe.',
  })
  @ApiOkResponse({ description: 'Alive.', type: LiveReply })
  live(): LiveReply {
    return { alive: true };
  }

  @Get('ready')
  @Route({ access: 'anyone', management: 'also' })
  @ApiOperation({ summary: 'Check whether to send requests here' })
  @ApiOkResponse({ description: 'Ready.', type: ReadyReply })
  @ApiServiceUnavailableResponse({
    description: 'The database does not answer, or the server is stopping.',
    type: ReadyReply,
  })
  async ready(@Res({ passthrough: true }) reply: Reply): Promise<ReadyReply> {
    const database = await this.checks.isDatabaseUp();
    const ready = database && !this.lifecycle.draining;
    reply.status(ready ? 200 : 503);
    return { ready, database: database ? 'ready' : 'unavailable', timestamp: timestamp(this.clock.date()) };
  }
}
