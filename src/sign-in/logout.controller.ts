import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiRedirect } from '../platform/http/openapi.js';
import { RefusalLog } from '../platform/http/refusal-log.js';
import { formOf } from '../platform/http/request-params.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';
import { template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { loginOf } from '../users/user.entity.js';

const PAGE = template(import.meta.url, 'logout.hbs');

@ApiTags('Sign-in')
@Controller('auth/logout')
export class LogoutController {
  constructor(
    private readonly sessions: SessionsService,
    private readonly forms: FormTokensService,
    private readonly refusals: RefusalLog,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Ask whether to sign out' })
  @ApiPage('The confirmation.')
  @ApiRedirect('No one is signed in.')
  async ask(@Res() reply: Reply): Promise<void> {
    const signedIn = await this.sessions.current(reply.request);
    if (signedIn) this.confirm(reply, signedIn);
    else void reply.redirect(this.site.path('/auth/login'), 302);
  }

  @Post()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({
    summary: 'Sign out',
    description: 'With a session but without its form token, it asks first.',
  })
  @ApiForm({
    csrf_token: { description: 'From any of our pages. Not needed without a session.' },
    decision: { description: '`deny` stays signed in.', choices: ['allow', 'deny'] },
  })
  @ApiRedirect('To /auth/login.')
  async signOut(@Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const signedIn = await this.sessions.current(request);
    if (signedIn) {
      const refusal = this.forms.check(request, signedIn.session.id);
      if (refusal) {
        this.refusals.record(request, refusal);
        return this.confirm(reply.status(refusal.status), signedIn);
      }
      if (formOf(request).get('decision') === 'deny') return void reply.redirect(this.site.path('/'), 302);
      await this.sessions.signOut(reply, signedIn.session);
    }
    void reply.redirect(this.site.path('/auth/login'), 302);
  }

  private confirm(reply: Reply, { session, user }: SignedIn): void {
    this.views.send(reply, PAGE, {
      login: loginOf(user),
      formToken: this.forms.issue(reply, session.id),
    });
  }
}
