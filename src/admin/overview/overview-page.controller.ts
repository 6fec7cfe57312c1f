import { Controller, Get, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { DoctorService } from '../../doctor/doctor.service.js';
import { UndeliveredMailService } from '../../mail/undelivered-mail.service.js';
import { Settings } from '../../platform/config/settings.js';
import { ApiPage, ApiRedirect, ApiRefusals } from '../../platform/http/openapi.js';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { template } from '../../platform/views/template.js';
import { dashboardPolicy, DashboardService } from '../dashboard/dashboard.service.js';
import { navigationFor } from '../dashboard/navigation.js';
import { permits } from '../limits/permissions.js';
import { chartsOf } from './charts.js';
import { OverviewService, PERIOD_NAMES, PERIODS, readPeriod } from './overview.service.js';

const PAGE = template(import.meta.url, 'overview.hbs');

@Controller('admin')
export class OverviewPageController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly overview: OverviewService,
    private readonly doctor: DoctorService,
    private readonly mail: UndeliveredMailService,
    private readonly settings: Settings,
    private readonly site: Site,
  ) {}

  @Get()
  @Route(dashboardPolicy('readAny'))
  @ApiTags('Administration')
  @ApiOperation({ summary: 'Show the dashboard' })
  @ApiPage('The overview, for a signed-in administrator.')
  @ApiRedirect('No one is signed in, or the administrator is limited to users or clients.')
  @ApiRefusals({ 403: 'The user is not an administrator.' })
  async show(@Res() reply: Reply): Promise<void> {
    const { rights } = reply.request;
    if (!permits(rights, 'read'))
      return void reply.redirect(this.site.path(navigationFor(rights)[0]?.route ?? '/'), 302);
    const period = readPeriod(queryOf(reply.request));
    const [{ series, topClients, database, sinks, checks }, { findings, waitingFor, startedAt }] =
      await Promise.all([this.overview.of(period), this.doctor.snapshot()]);
    const mostTokens = topClients[0]?.tokens || 1;
    this.dashboard.show(reply, PAGE, {
      section: 'overview',
      lead: `The last ${PERIODS[period].label} at ${this.settings.issuer}, across all replicas. Times are in UTC.`,
      periods: PERIOD_NAMES.map((name) => ({
        label: name,
        route: `/admin?period=${name}`,
        current: name === period,
      })),
      ...chartsOf(series),
      topClients: topClients.map((client) => ({
        ...client,
        share: ((100 * client.tokens) / mostTokens).toFixed(1),
      })),
      database,
      sinks,
      mail: this.settings.smtpUrl && { failing: await this.mail.countFailing() },
      doctor: {
        problems: findings.filter(({ status }) => status !== 'ok'),
        passed: findings.filter(({ status }) => status === 'ok'),
        failing: findings.some(({ status }) => status === 'failure'),
        waitingFor,
        startedAt,
      },
      local: this.settings.local,
      risks: checks.filter(({ passed }) => !passed),
      passed: checks.filter(({ passed }) => passed),
    });
  }
}
