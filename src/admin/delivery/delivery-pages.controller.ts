import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import { ParkedEventsService } from '../../events/outbox/parked-events.service.js';
import { formOf, queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { pagingOf } from '../dashboard/paging.js';
import { readListQuery } from '../list-query.js';

const ROUTE = '/admin/events';
const PAGE = template(import.meta.url, 'delivery.hbs');

@Controller(ROUTE)
export class DeliveryPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly parked: ParkedEventsService,
  ) {}

  @Get()
  @DashboardRoute('read')
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const [sinks, { items, next }] = await Promise.all([
      this.parked.sinks(),
      this.parked.list({ ...readListQuery(query), sink: query.get('sink') }),
    ]);
    this.dashboard.show(reply, PAGE, {
      section: 'events',
      lead: 'Where events are sent. One that a sink keeps rejecting is parked, so that the others can go on.',
      sinks,
      parked: items,
      paging: pagingOf(ROUTE, query, ['sink'], next),
    });
  }

  @Post('replay')
  @DashboardRoute('admin')
  replayAll(@Res() reply: Reply): Promise<void> {
    return this.dashboard.change(reply, async (tx) => {
      const count = await this.parked.replayAll(tx, formOf(reply.request).get('sink'));
      return {
        route: ROUTE,
        message: `${count === 1 ? 'One event was' : `${count} events were`} queued again.`,
      };
    });
  }

  @Post(':id/replay')
  @DashboardRoute('admin')
  replay(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.dashboard.change(reply, async (tx) => {
      await this.parked.replay(tx, id);
      return { route: ROUTE, message: 'The event was queued again.' };
    });
  }
}
