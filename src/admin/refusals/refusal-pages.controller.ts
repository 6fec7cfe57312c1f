import { Controller, Get, Res } from '@nestjs/common';
import { HINTS_A_MINUTE } from '../../events/refusals/hint-recorder.js';
import { MAX_PER_CALLER } from '../../events/refusals/recent-refusals.service.js';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { pagingOf } from '../dashboard/paging.js';
import { readRefusalQuery, RefusalReportsService } from './refusal-reports.service.js';

const ROUTE = '/admin/refusals';
const PAGE = template(import.meta.url, 'refusals.hbs');

@Controller(ROUTE)
export class RefusalPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly reports: RefusalReportsService,
  ) {}

  @Get()
  @DashboardRoute('read')
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = await this.reports.search(readRefusalQuery(query));
    this.dashboard.show(reply, PAGE, {
      section: 'refusals',
      lead: 'Callers are told only what is safe to tell them. The exact cause is here, under the `X-Request-Id` of their reply. A hint is about a request that succeeded, but probably not as it was meant.',
      paging: pagingOf(ROUTE, query, ['request_id', 'client_id', 'kind'], next),
      refusals: items,
      advice: `The latest ${MAX_PER_CALLER} refusals of each caller are kept for a week, and as many hints, at most ${HINTS_A_MINUTE} a minute on one topic. A new one takes a second to show.`,
    });
  }
}
