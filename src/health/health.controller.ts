import { Controller, Get, Res } from '@nestjs/common';
import {
  ApiOkResponse,
  ApiOperation,
  ApiProperty,
  ApiServiceUnavailableResponse,
  ApiTags,
} from '@nestjs/swagger';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Clock, timestamp } from '../platform/runtime/clock.js';
import { VERSION } from '../platform/runtime/package.js';
import { HealthChecks } from './health-checks.js';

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

@ApiTags('Operations')
@Controller()
export class HealthController {
  constructor(
    private readonly checks: HealthChecks,
    private readonly clock: Clock,
  ) {}

  @Get('health')
  @Route({ access: 'anyone', management: 'also' })
  @ApiOperation({ summary: 'Check the server and its database' })
  @ApiOkResponse({ description: 'Healthy.', type: HealthReply })
  @ApiServiceUnavailableResponse({ description: 'The database does not answer.', type: HealthReply })
  async health(@Res({ passthrough: true }) reply: Reply): Promise<HealthReply> {
    const { database } = await this.checks.run();
    reply.status(database ? 200 : 503);
    return {
      status: database ? 'healthy' : 'unhealthy',
      database: database ? 'connected' : 'disconnected',
      version: VERSION,
      timestamp: timestamp(this.clock.date()),
    };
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
    const { database, accepting } = await this.checks.run();
    const ready = database && accepting;
    reply.status(ready ? 200 : 503);
    return { ready, database: database ? 'ready' : 'unavailable', timestamp: timestamp(this.clock.date()) };
  }
}
