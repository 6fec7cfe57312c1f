import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { Connection } from '../../connections/connection.entity.js';
import { ConnectionsService } from '../../connections/connections.service.js';
import { Settings } from '../../platform/config/settings.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  ApiRefusals,
} from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply, Request } from '../../platform/http/request.js';
import type { RoutePolicy } from '../../platform/http/route-policy.js';
import { Route } from '../../platform/http/route.js';
import { text } from '../../platform/i18n/text.js';
import { template, type Template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { type FormError, FormErrorsService } from '../form-errors.service.js';
import {
  CODE_ROUTE,
  PURPOSE,
  PURPOSE_FORM,
  readPurpose,
  SignInLinksService,
  type SignInPurpose,
} from '../sign-in-links.service.js';
import { SignInPage } from '../sign-in-page.js';
import { SignInCodesService } from './sign-in-codes.service.js';

const ASK_PAGE = template(import.meta.url, 'ask-code.hbs');
const ENTER_PAGE = template(import.meta.url, 'enter-code.hbs');

const OPEN: RoutePolicy = { access: 'anyone', page: true };
const LOGIN_HINT = { login_hint: { description: 'The email address or username.' } };
const LOGIN = { email: { description: "The account's address or username.", required: true } };

@ApiTags('Sign-in')
@ApiRefusals({ 404: 'OAUTH2_EMAIL_CODES is off.' })
@Controller(CODE_ROUTE)
export class CodeController {
  constructor(
    private readonly codes: SignInCodesService,
    private readonly connections: ConnectionsService,
    private readonly sessions: SessionsService,
    private readonly page: SignInPage,
    private readonly links: SignInLinksService,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly settings: Settings,
  ) {}

  @Get()
  @Route(OPEN)
  @ApiOperation({ summary: 'Ask whom to mail a sign-in code' })
  @ApiQueryParameters({ ...PURPOSE, ...LOGIN_HINT })
  @ApiPage('The form.')
  async ask(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    this.show(reply, ASK_PAGE, await this.admit(reply.request, query));
  }

  @Post()
  @Route(OPEN)
  @ApiOperation({
    summary: 'Mail a sign-in code',
    description: 'The answer is the same whether or not there is such an account.',
  })
  @ApiForm({ ...LOGIN, ...PURPOSE_FORM })
  @ApiRedirect("To the form for the code or, for an address at a provider's domain, there.", 303)
  async request(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const purpose = await this.admit(request, form);
    let provider: Connection | undefined;
    try {
      this.forms.assert(request);
      const login = requireLogin(purpose);
      provider = await this.connections.route(request.clientId, { address: login });
      if (!provider) await this.codes.request(request, login);
    } catch (error) {
      return this.show(reply, ASK_PAGE, purpose, this.formErrors.record(reply, error));
    }
    // On a phone, the tab is often reloaded while its user reads their mail.
    const next = provider
      ? this.links.provider(provider, purpose)
      : this.links.to(`${CODE_ROUTE}/check`, purpose);
    void reply.redirect(next, 303);
  }

  @Get('check')
  @Route(OPEN)
  @ApiOperation({ summary: 'Ask for the mailed code' })
  @ApiQueryParameters({ ...PURPOSE, ...LOGIN_HINT })
  @ApiPage('The form.')
  async askCode(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    const purpose = await this.admit(reply.request, query);
    this.show(reply, purpose.loginHint ? ENTER_PAGE : ASK_PAGE, purpose);
  }

  @Post('check')
  @Route(OPEN)
  @ApiOperation({ summary: 'Sign in with a mailed code', description: 'A failure shows the form again.' })
  @ApiForm({ ...LOGIN, code: { description: 'From the mail.', required: true }, ...PURPOSE_FORM })
  @ApiRedirect('Signed in, with one factor.', 303)
  async check(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const purpose = await this.admit(request, form);
    try {
      this.forms.assert(request);
      const proof = await this.codes.verify(request, requireLogin(purpose), form.get('code') ?? '');
      await this.sessions.begin(reply, proof, request.clientId);
      void reply.redirect(this.links.afterSignIn(proof.user, purpose), 303);
    } catch (error) {
      this.show(reply, ENTER_PAGE, purpose, this.formErrors.record(reply, error));
    }
  }

  private async admit(request: Request, given: RequestParams): Promise<SignInPurpose> {
    if (!this.settings.emailCodes)
      throw new Refusal('not_found', text('account.not_offered'), {
        cause: 'OAUTH2_EMAIL_CODES is false',
        fix: 'Set it to true, if users are to sign in with mailed codes.',
      });
    const purpose = readPurpose(given);
    await this.page.prepare(request, purpose);
    const login = given.get('email') ?? purpose.loginHint;
    return { ...purpose, loginHint: login?.trim().slice(0, 254).toWellFormed() };
  }

  private show(reply: Reply, page: Template<object>, purpose: SignInPurpose, problem?: FormError): void {
    const signInLink = this.links.signIn(purpose);
    this.views.send(reply, page, { ...purpose, problem, signInLink, formToken: this.forms.issue(reply) });
  }
}

function requireLogin({ loginHint }: SignInPurpose): string {
  if (loginHint) return loginHint;
  throw new Refusal('invalid_request', text('field.missing', { field: text('field.login') }), {
    cause: 'the form has no email',
    fix: 'Fill it in.',
  });
}
