import { Controller, Get, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { ConnectionPolicy } from '../access/connection-policy.js';
import { RightsService } from '../access/rights.service.js';
import { SecondFactorPolicy } from '../access/second-factor-policy.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { ApiPage } from '../platform/http/openapi.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { text } from '../platform/i18n/text.js';
import { template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { loginOf } from '../users/user.entity.js';

const PAGE = template(import.meta.url, 'home.hbs');

@ApiTags('Sign-in')
@Controller()
export class HomeController {
  constructor(
    private readonly sessions: SessionsService,
    private readonly connections: ConnectionPolicy,
    private readonly policy: SecondFactorPolicy,
    private readonly rights: RightsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Show the start page' })
  @ApiPage('Who is signed in, and where to go from here.')
  async show(@Res() reply: Reply): Promise<void> {
    const found = await this.sessions.current(reply.request);
    const signedIn = found && (await this.connections.counts(found)) ? found : undefined;
    const owed = signedIn && (await this.policy.isPending(signedIn));
    this.views.send(reply, PAGE, {
      title: owed ? text('home.one_more_step') : signedIn ? text('home.signed_in') : text('home.title'),
      owed,
      admin: signedIn && !owed && (await this.rights.administers(signedIn.user)),
      login: signedIn && loginOf(signedIn.user),
      formToken: signedIn && this.forms.issue(reply, signedIn.session.id),
    });
  }
}
