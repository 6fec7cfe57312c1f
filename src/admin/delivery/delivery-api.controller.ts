import { Controller, Get, Param, Post } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { ParkedEventsService } from '../../events/outbox/parked-events.service.js';
import { Database } from '../../platform/database/database.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { RequestOrigin } from '../../platform/http/request.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { readListQuery } from '../list-query.js';

class ParkedDelivery {
  @ApiProperty() id!: string;
  @ApiProperty() sink!: string;
  @ApiProperty() type!: string;
  @ApiProperty() attempts!: number;
  @ApiProperty({ description: "The sink's last answer." }) error!: string;
  @ApiProperty() parked_at!: Date;
  @ApiProperty({ type: 'object', additionalProperties: true }) envelope!: object;
}

class Replayed {
  @ApiProperty({ description: 'How many events were queued again.' }) replayed!: number;
}

const BY_SINK = { sink: { description: 'Only those of this sink, such as `webhook`.' } };

@Controller('admin/api/parked-events')
export class AdminParkedEventsController {
  constructor(
    private readonly database: Database,
    private readonly parked: ParkedEventsService,
  ) {}

  @Get()
  @AdminList('read', 'List the events that a sink kept rejecting', ParkedDelivery, { query: BY_SINK })
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<ParkedDelivery>> {
    const page = await this.parked.list({ ...readListQuery(query), sink: query.get('sink') });
    return listReply(page, ({ parkedAt, ...event }) => ({ ...event, parked_at: parkedAt }));
  }

  @Post('replay')
  @AdminOperation('admin', 'Replay all parked events', { reply: Replayed, query: BY_SINK })
  async replayAll(
    @QueryParameters() query: RequestParams,
    @RequestOrigin() origin: Origin,
  ): Promise<Replayed> {
    return {
      replayed: await this.database.transaction(origin, (tx) => this.parked.replayAll(tx, query.get('sink'))),
    };
  }

  @Post(':id/replay')
  @AdminOperation('admin', 'Replay one parked event', { refusals: { 404: 'There is no such parked event.' } })
  replay(@Param('id') id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.parked.replay(tx, id));
  }
}
