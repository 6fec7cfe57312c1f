import { Controller, Get, Post, Res } from '@nestjs/common';
import { formOf } from '../../platform/http/parameters.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import type { KnownToken } from '../../tokens/token-rights.js';
import { Dashboard, DashboardRoute } from '../dashboard/dashboard.js';
import type { Frame } from '../dashboard/navigation.js';
import { PastedTokens, reportOn } from './token-reports.js';

const ROUTE = '/admin/inspector';
const PAGE = template(import.meta.url, 'inspector.hbs');
const FRAME: Frame = {
  section: 'inspector',
  lead: 'Paste a token to see what it says, whether it is active, and why not. It is neither stored nor logged.',
};

@Controller(ROUTE)
export class InspectorPagesController {
  constructor(
    private readonly dashboard: Dashboard,
    private readonly tokens: PastedTokens,
  ) {}

  @Get()
  @DashboardRoute()
  show(@Res() reply: Reply): void {
    this.dashboard.show(reply, PAGE, FRAME);
  }

  @Post()
  @DashboardRoute()
  async inspect(@Res() reply: Reply): Promise<void> {
    const token = formOf(reply.request).get('token');
    if (!token)
      return this.dashboard.show(reply.status(400), PAGE, { ...FRAME, error: 'Paste a token first.' });
    const inspection = await this.tokens.inspect(token);
    const known = inspection.kind === 'unknown' ? undefined : factsOf(inspection);
    this.dashboard.show(reply, PAGE, { ...FRAME, token, report: reportOn(token, inspection), known });
  }

  @Post('revoke')
  @DashboardRoute()
  async revoke(@Res() reply: Reply): Promise<void> {
    const inspection = await this.tokens.inspect(formOf(reply.request).require('token'));
    await this.dashboard.confirm(reply, {
      section: 'inspector',
      title: 'Revoke this token?',
      consequence:
        inspection.kind === 'refresh_token'
          ? 'It stops working, and so do the access tokens of the same sign-in.'
          : 'It is reported inactive from now on. An API that only checks signatures accepts it until it expires.',
      button: 'Revoke token',
      back: ROUTE,
      carried: ['token'],
      change: (tx) => this.tokens.revoke(tx, inspection),
      done: 'The token was revoked.',
    });
  }
}

function factsOf(token: KnownToken): object {
  const { kind, claims, client, user } = token;
  return {
    isRevocable: token.active || !token.ended,
    kind: kind === 'access_token' ? 'Access token' : 'Refresh token',
    clientName: client?.name,
    email: user?.email,
    claims,
    audience: [claims.aud].flat(),
    issuedAt: new Date(claims.iat * 1000).toJSON(),
    expiresAt: new Date(claims.exp * 1000).toJSON(),
  };
}
