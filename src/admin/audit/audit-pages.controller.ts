import { Controller, Get, Post, Res } from '@nestjs/common';
import { EVENT_TYPES } from '../../events/event-types.js';
import { formOf, queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { pagingOf } from '../dashboard/paging.js';
import { AuditExportService } from './audit-export.service.js';
import { AuditListingService } from './audit-listing.service.js';
import { AuditNamesService } from './audit-names.service.js';
import { AUDIT_FILTERS, AuditQueriesService } from './audit-queries.service.js';
import { viewOf } from './row-view.js';

const ROUTE = '/admin/audit';
const PAGE = template(import.meta.url, 'audit.hbs');

@Controller(ROUTE)
export class AuditPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly listing: AuditListingService,
    private readonly queries: AuditQueriesService,
    private readonly csv: AuditExportService,
    private readonly names: AuditNamesService,
  ) {}

  @Get()
  @DashboardRoute('read')
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = await this.listing.page(await this.queries.read(query));
    const namesOf = await this.names.of(items.flat());
    this.dashboard.show(reply, PAGE, {
      section: 'audit',
      lead: 'What happened on every replica, and who did it. Times are in UTC.',
      types: Object.keys(EVENT_TYPES).sort(),
      paging: pagingOf(ROUTE, query, Object.keys(AUDIT_FILTERS), next),
      rows: items.map((row) => viewOf(row, namesOf)),
    });
  }

  /** A POST, since an export is itself recorded. */
  @Post('export')
  @DashboardRoute('read')
  async export(@Res() reply: Reply): Promise<void> {
    await this.csv.send(reply, await this.queries.read(formOf(reply.request)));
  }
}
