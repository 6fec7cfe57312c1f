import { Controller, Get, Post, Res } from '@nestjs/common';
import { ClientDirectory } from '../../clients/client-directory.js';
import { AuditLog } from '../../events/audit/audit-log.js';
import { EVENT_TYPES } from '../../events/event-types.js';
import { formOf, queryOf } from '../../platform/http/parameters.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { UserDirectory } from '../../users/user-directory.js';
import { Dashboard, DashboardRoute } from '../dashboard/dashboard.js';
import { pagingOf } from '../dashboard/paging.js';
import { AuditExport } from './audit-export.js';
import { AUDIT_FILTERS, AuditQueries } from './audit-queries.js';

const ROUTE = '/admin/audit';
const PAGE = template(import.meta.url, 'audit.hbs');

@Controller(ROUTE)
export class AuditPagesController {
  constructor(
    private readonly dashboard: Dashboard,
    private readonly log: AuditLog,
    private readonly queries: AuditQueries,
    private readonly csv: AuditExport,
    private readonly users: UserDirectory,
    private readonly clients: ClientDirectory,
  ) {}

  @Get()
  @DashboardRoute()
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = await this.log.search(await this.queries.read(query));
    const [emails, clientNames] = await Promise.all([
      this.users.emailsOf(items.map(({ userId }) => userId)),
      this.clients.namesOf(items.map(({ clientId }) => clientId)),
    ]);
    this.dashboard.show(reply, PAGE, {
      section: 'audit',
      lead: 'What happened on every replica, and who did it. Times are in UTC.',
      types: Object.keys(EVENT_TYPES).sort(),
      paging: pagingOf(ROUTE, query, Object.keys(AUDIT_FILTERS), next),
      entries: items.map((entry) => ({
        ...entry,
        email: emails.get(entry.userId ?? ''),
        clientName: clientNames.get(entry.clientId ?? ''),
      })),
    });
  }

  /** A POST, since an export is itself recorded. */
  @Post('export')
  @DashboardRoute()
  async export(@Res() reply: Reply): Promise<void> {
    await this.csv.send(reply, await this.queries.read(formOf(reply.request)));
  }
}
