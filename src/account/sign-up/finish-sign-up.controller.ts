import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { homeOf } from '../../oauth/authorize/ended-page.js';
import { PendingAuthorizationsService } from '../../oauth/authorize/pending-authorizations.service.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  ApiRefusals,
} from '../../platform/http/openapi.js';
import { RedirectException } from '../../platform/http/refusal.filter.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site, withQuery } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../../sessions/sessions.service.js';
import { EnrolmentService } from '../../sign-in/factors/enrolment.service.js';
import { PASSKEY_FIELDS } from '../../sign-in/factors/passkeys.service.js';
import { FormErrorsService } from '../../sign-in/form-errors.service.js';
import { MESSAGE_PAGE } from '../../sign-in/message-page.js';
import { CurrentSession, SIGNED_IN } from '../../sign-in/session.guard.js';
import {
  FORM_TOKEN,
  LINK_TOKEN,
  PURPOSE,
  readPurpose,
  SIGN_UP_ROUTE,
  SignInLinksService,
  withPurpose,
} from '../../sign-in/sign-in-links.service.js';
import { SignInPage } from '../../sign-in/sign-in-page.js';
import { loginOf } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { PROFILE_FORM } from '../profile/profile-fields.js';
import { SignUpForm } from './sign-up-form.js';
import { type PendingSignUp, SignUpsService } from './sign-ups.service.js';

@ApiTags('Sign-in')
@Controller(SIGN_UP_ROUTE)
export class FinishSignUpController {
  constructor(
    private readonly signUps: SignUpsService,
    private readonly form: SignUpForm,
    private readonly users: UsersService,
    private readonly sessions: SessionsService,
    private readonly enrolment: EnrolmentService,
    private readonly authorizations: PendingAuthorizationsService,
    private readonly page: SignInPage,
    private readonly links: SignInLinksService,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Get('finish')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({
    summary: 'Open the link that creates an account',
    description: 'Opening it does not use it up.',
  })
  @ApiQueryParameters({
    ...LINK_TOKEN,
    with: { description: 'In place of a password.', choices: ['passkey'] },
  })
  @ApiPage('The form.')
  @ApiRedirect('To the sign-in page, if the address has an account.')
  @ApiRefusals({ 410: 'The link has expired or was used.' })
  async open(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    await this.form.send(reply, await this.find(reply, query), query);
  }

  @Post('finish')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({
    summary: 'Create an account, and sign in to it',
    description: 'A failure shows the form again.',
  })
  @ApiForm({
    ...LINK_TOKEN,
    password: { description: 'Unless there is a passkey.' },
    ...PASSKEY_FIELDS,
    ...PROFILE_FORM,
    terms: { description: 'The URL of the terms, if there are any to accept.' },
    ...FORM_TOKEN,
  })
  @ApiPage('Recovery codes, with a passkey.')
  @ApiRedirect('On to the app.', 303)
  @ApiRefusals({ 410: 'The link has expired or was used.' })
  async finish(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const signUp = await this.find(reply, form);
    try {
      const account = await this.form.read(request, signUp, form);
      const { user, codes } = await this.signUps.complete(request, form.require('token'), signUp, account);
      const next = (await this.resume(reply, signUp)) ?? doneRouteOf(signUp);
      const methods = account.passkey ? [account.passkey.method, 'mfa'] : ['pwd'];
      await this.sessions.begin(reply, { user, methods }, request.clientId);
      if (codes) this.enrolment.showRecoveryCodes(reply, codes, next);
      else void reply.redirect(this.site.path(next), 303);
    } catch (error) {
      await this.form.send(reply, signUp, form, this.formErrors.record(reply, error));
    }
  }

  @Get('done')
  @Route(SIGNED_IN)
  @ApiOperation({ summary: 'End a sign-up that began in another browser' })
  @ApiQueryParameters(PURPOSE)
  @ApiPage('A link to the app.')
  async showDone(
    @CurrentSession() { user }: SignedIn,
    @QueryParameters() query: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const purpose = readPurpose(query);
    const client = await this.page.prepare(reply.request, purpose);
    const waiting = (await this.authorizations.behind(reply, purpose.returnTo))?.pending.request;
    const home = client && waiting?.clientId === client.id ? homeOf(client, waiting) : undefined;
    this.views.send(reply, MESSAGE_PAGE, {
      title: text('sign_up.done'),
      text: text('sign_up.done_elsewhere', { login: loginOf(user) }),
      next: home
        ? { label: text('action.go_to_app', { app: client?.shownName }), href: home }
        : { label: text('action.go_to_account'), href: this.site.path('/account') },
    });
  }

  /** @throws RedirectException for an address that has an account */
  private async find(reply: Reply, given: RequestParams): Promise<PendingSignUp> {
    const { request } = reply;
    const signUp = await this.signUps.find(given.require('token'));
    const { purpose } = signUp;
    request.uiLocales = purpose.uiLocales;
    if (await this.users.findByLogin(signUp.email)) {
      const returnTo = (await this.resume(reply, signUp)) ?? '/account';
      throw new RedirectException(
        withQuery(this.links.signIn({ ...purpose, returnTo }), { reason: 'exists' }),
      );
    }
    await this.signUps.admit(request, purpose);
    // Whoever is still signed in here is someone else.
    request.preferences = undefined;
    return signUp;
  }

  /**
   * An app's request is good only in the browser that made it, where the app has its own state too.
   * @returns the route that goes on with what the person came for, if this is that browser
   */
  private async resume(reply: Reply, { browser, purpose }: PendingSignUp): Promise<string | undefined> {
    if (browser !== this.forms.browserOf(reply.request)) return undefined;
    const waiting = await this.authorizations.behind(reply, purpose.returnTo);
    // The mail may have taken longer than a request waits.
    if (waiting?.isOurs) await this.authorizations.renew(waiting.pending);
    return purpose.returnTo;
  }
}

function doneRouteOf({ purpose: { returnTo, clientId, uiLocales } }: PendingSignUp): string {
  return withPurpose(`${SIGN_UP_ROUTE}/done`, { returnTo, clientId, uiLocales });
}
