import { Controller, Get, Post, Res } from '@nestjs/common';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { formOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Clock } from '../../platform/runtime/clock.js';
import { template } from '../../platform/views/template.js';
import { type AccessTokenClaims, userIdIn } from '../../tokens/access-tokens.service.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { UsersService } from '../../users/users.service.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import type { Badge, PageLayout } from '../dashboard/navigation.js';
import { permits } from '../limits/permissions.js';
import { describe } from './mistaken-tokens.js';
import { withoutSecrets } from './pasted-text.js';
import { type TokenReport, TokenReportsService } from './token-reports.service.js';

const ROUTE = '/admin/inspector';
const PAGE = template(import.meta.url, 'inspector.hbs');
const FRAME: PageLayout = {
  section: 'inspector',
  lead: 'Paste a token to see what it says, whether it is active, and why not. It is neither stored nor logged.',
};

const LABELS = { access_token: 'Access token', refresh_token: 'Refresh token', unknown: 'Not recognised' };

/** Of any token that this server has issued. */
type Claims = Partial<AccessTokenClaims> & Pick<AccessTokenClaims, 'aud' | 'iat' | 'exp'>;

@Controller(ROUTE)
export class InspectorPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly tokens: TokenReportsService,
    private readonly clients: ClientQueryService,
    private readonly users: UserQueryService,
    private readonly accounts: UsersService,
    private readonly clock: Clock,
  ) {}

  @Get()
  @DashboardRoute('read')
  show(@Res() reply: Reply): void {
    this.dashboard.show(reply, PAGE, FRAME);
  }

  @Post()
  @DashboardRoute('read')
  async inspect(@Res() reply: Reply): Promise<void> {
    const text = formOf(reply.request).get('token');
    if (!text)
      return this.dashboard.show(reply.status(400), PAGE, { ...FRAME, problem: 'Paste a token first.' });
    const { pasted, inspection, report } = await this.tokens.inspect(text);
    const mistaken = report.recognised_as && describe(report.recognised_as);
    const isIdToken = report.verified && inspection.kind === 'unknown';
    this.dashboard.show(reply, PAGE, {
      ...FRAME,
      text: mistaken?.isSecret ? '' : withoutSecrets(text),
      pasted,
      report,
      isIdToken,
      label: mistaken?.label ?? LABELS[report.kind],
      status: [this.statusOf(report, isIdToken)],
      facts: report.verified && (await this.factsOf(report.claims as Claims, isIdToken)),
      isRevocable:
        permits(reply.request.rights, 'admin') &&
        inspection.kind !== 'unknown' &&
        (inspection.active || !inspection.ended),
    });
  }

  @Post('revoke')
  @DashboardRoute('admin')
  async revoke(@Res() reply: Reply): Promise<void> {
    const finding = await this.tokens.inspect(formOf(reply.request).require('token'));
    await this.dashboard.confirm(reply, {
      section: 'inspector',
      title: 'Revoke this token?',
      consequence:
        finding.report.kind === 'refresh_token'
          ? 'It stops working, and so do the access tokens of the same sign-in.'
          : 'It is reported inactive from now on. An API that only checks signatures accepts it until it expires.',
      button: 'Revoke token',
      back: ROUTE,
      carried: ['token'],
      change: (tx) => this.tokens.revoke(tx, finding),
      done: 'The token was revoked.',
    });
  }

  private statusOf({ active, claims }: TokenReport, isIdToken: boolean): Badge {
    if (!isIdToken) return active ? { label: 'Active', tone: 'good' } : { label: 'Not active', tone: 'bad' };
    return this.clock.hasPassed(new Date((claims as Claims).exp * 1000))
      ? { label: 'Signed here, and expired', tone: 'warn' }
      : { label: 'Signed here', tone: 'info' };
  }

  private async factsOf(claims: Claims, isIdToken: boolean): Promise<object> {
    const clientId = isIdToken ? String(claims.aud) : claims.client_id;
    const userId = isIdToken
      ? (await this.accounts.findBySubject(claims.sub ?? ''))?.id
      : userIdIn(claims as AccessTokenClaims);
    const [client, logins] = await Promise.all([
      this.clients.find(clientId ?? ''),
      this.users.namesOf([userId]),
    ]);
    return {
      clientId,
      clientName: client?.name,
      userId,
      login: logins.get(userId ?? ''),
      scope: claims.scope,
      audience: [claims.aud].flat(),
      issuedAt: new Date(claims.iat * 1000).toJSON(),
      expiresAt: new Date(claims.exp * 1000).toJSON(),
    };
  }
}
