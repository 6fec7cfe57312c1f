import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { ConnectionsService } from '../connections/connections.service.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters, ApiRedirect } from '../platform/http/openapi.js';
import { Form, QueryParameters, RequestParams } from '../platform/http/request-params.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';
import { template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import type { SignedIn } from '../sessions/sessions.service.js';
import { SENSITIVE } from '../sign-in/recent-sign-in.guard.js';
import { CurrentSession } from '../sign-in/session.guard.js';
import { FORM_TOKEN, readPurpose } from '../sign-in/sign-in-links.service.js';
import { SignInPage } from '../sign-in/sign-in-page.js';
import { loginOf } from '../users/user.entity.js';
import { LinkingService } from './linking.service.js';

const JOIN_PAGE = template(import.meta.url, 'join.hbs');

const STATE = { state: { description: 'The identity that waits to be linked.', required: true } };

@ApiTags('Sign-in')
@Controller('auth')
export class LinkingController {
  constructor(
    private readonly linking: LinkingService,
    private readonly connections: ConnectionsService,
    private readonly page: SignInPage,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Post('link-provider')
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Link a provider to the signed-in user' })
  @ApiForm({
    provider: { description: "The connection's name.", required: true },
    ...FORM_TOKEN,
  })
  @ApiRedirect('To the provider.', 303)
  link(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    return this.linking.begin(reply, form.require('provider'), signedIn);
  }

  @Get('join')
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Ask whether to link an identity to the account with its address' })
  @ApiQueryParameters({ ...STATE, client_id: { description: 'The app whose look the page has.' } })
  @ApiPage('The confirmation.')
  async ask(
    @CurrentSession() signedIn: SignedIn,
    @QueryParameters() query: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const { data, token } = this.linking.readJoin(reply.request, signedIn, query.get('state'));
    const { label } = await this.connections.get(data.identity.provider);
    await this.page.prepare(reply.request, readPurpose(query));
    this.views.send(reply, JOIN_PAGE, {
      label,
      login: loginOf(signedIn.user),
      state: token,
      formToken: this.forms.issue(reply, signedIn.session.id),
    });
  }

  @Post('join')
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Link that identity, or go on without it' })
  @ApiForm({
    ...STATE,
    decision: { description: "The user's answer.", choices: ['allow', 'deny'] },
    ...FORM_TOKEN,
  })
  @ApiRedirect('To what the user was signing in for.', 303)
  async decide(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const state = this.linking.readJoin(reply.request, signedIn, form.get('state'));
    if (form.get('decision') === 'allow') await this.linking.join(reply.request, signedIn, state);
    void reply.redirect(this.site.path(state.data.returnTo), 303);
  }
}
