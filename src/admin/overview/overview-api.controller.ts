import { Controller, Get, Param } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { DoctorService } from '../../doctor/doctor.service.js';
import { Finding } from '../../doctor/finding.js';
import type { Counts } from '../../events/activity/activity.service.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { AdminOperation } from '../api/operation.js';
import { Check } from './checklist.service.js';
import { OverviewService, PERIOD_NAMES, readPeriod } from './overview.service.js';

class ActivityCounts {
  @ApiProperty() tokens!: number;
  @ApiProperty() sign_ins!: number;
  @ApiProperty() failed_sign_ins!: number;
  @ApiProperty() refusals!: number;
  @ApiProperty() validations!: number;
}

class ActivityStep extends ActivityCounts {
  @ApiProperty() starts_at!: Date;
}

class TopClient extends ActivityCounts {
  @ApiProperty() client_id!: string;
  @ApiPropertyOptional({ description: 'Absent if the client has been deleted.' }) client_name?: string;
}

class SinkState {
  @ApiProperty() name!: string;
  @ApiProperty() healthy!: boolean;
  @ApiPropertyOptional() error?: string;
  @ApiProperty({ description: 'Events that it has yet to take.' }) backlog!: number;
  @ApiProperty({ description: 'How long the oldest of those has waited.' }) oldest_seconds!: number;
  @ApiProperty() parked!: number;
}

class ActivityReply {
  @ApiProperty({ description: 'Oldest first, across all replicas.', type: [ActivityStep] })
  activity!: ActivityStep[];
}

class OverviewReply extends ActivityReply {
  @ApiProperty({ description: 'By tokens issued, in whole hours.', type: [TopClient] })
  top_clients!: TopClient[];
  @ApiProperty() database_healthy!: boolean;
  @ApiProperty({ type: [SinkState] }) sinks!: SinkState[];
  @ApiProperty({ type: [Check] }) checklist!: Check[];
}

class DoctorReply {
  @ApiProperty({ description: 'False if any finding is a failure.' }) healthy!: boolean;
  @ApiProperty({ type: [Finding] }) findings!: Finding[];
}

@Controller('admin/api')
export class AdminOverviewController {
  constructor(
    private readonly overview: OverviewService,
    private readonly clients: ClientQueryService,
    private readonly doctor: DoctorService,
  ) {}

  @Get('overview')
  @AdminOperation('read', 'Read activity, top clients, health and the checklist of risky settings', {
    reply: OverviewReply,
    query: { period: { description: '24h by default.', choices: PERIOD_NAMES } },
  })
  async read(@QueryParameters() query: RequestParams): Promise<OverviewReply> {
    const { series, topClients, database, sinks, checks } = await this.overview.of(readPeriod(query));
    return {
      activity: series.map(stepOf),
      top_clients: topClients.map((top) => ({
        client_id: top.clientId,
        client_name: top.name,
        ...countsOf(top),
      })),
      database_healthy: database,
      sinks: sinks.map(({ oldestSeconds, ...sink }) => ({ ...sink, oldest_seconds: oldestSeconds })),
      checklist: checks,
    };
  }

  @Get('doctor')
  @AdminOperation('read', 'Check the database, the outside services and the issuer', {
    description: 'The checks of `portico doctor`, from the replica that answers. It takes up to 15 seconds.',
    reply: DoctorReply,
  })
  async examine(): Promise<DoctorReply> {
    const findings = await this.doctor.examine();
    return { healthy: findings.every(({ status }) => status !== 'failure'), findings };
  }

  @Get('clients/:id/activity')
  @AdminOperation('readClients', "Read a client's activity in the last 24 hours, by the hour", {
    reply: ActivityReply,
    refusals: { 404: 'There is no such client.' },
  })
  async ofClient(@Param('id') id: string): Promise<ActivityReply> {
    return { activity: (await this.overview.activity('24h', (await this.clients.get(id)).id)).map(stepOf) };
  }
}

function stepOf(step: { at: Date } & Counts): ActivityStep {
  return { starts_at: step.at, ...countsOf(step) };
}

function countsOf({ tokens, signIns, failedSignIns, refusals, validations }: Counts): ActivityCounts {
  return { tokens, sign_ins: signIns, failed_sign_ins: failedSignIns, refusals, validations };
}
