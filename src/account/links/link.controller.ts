import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { lacking, RightsService } from '../../access/rights.service.js';
import { SecondFactorPolicy } from '../../access/second-factor-policy.js';
import { Database } from '../../platform/database/database.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters, ApiRefusals } from '../../platform/http/openapi.js';
import { RedirectException } from '../../platform/http/refusal.filter.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site, withQuery } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { type FormError, FormErrorsService } from '../../sign-in/form-errors.service.js';
import { MESSAGE_PAGE } from '../../sign-in/message-page.js';
import { FORM_TOKEN, LINK_TOKEN, SignInLinksService } from '../../sign-in/sign-in-links.service.js';
import { SignInPage } from '../../sign-in/sign-in-page.js';
import { AccountLinksService } from '../../users/links/account-links.service.js';
import { hasUnprovenEmail, loginOf, type User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { PASSWORD_PAGE, readNewPassword } from '../new-password.js';
import { ResetRequestsService } from './reset-requests.service.js';

const VERIFY_PAGE = template(import.meta.url, 'verify-email.hbs');

/** Where invitations, resets and verifications lead. A link starts no session, so it cannot get round a second factor. */
@ApiTags('Account')
@ApiRefusals({ 410: 'The link has expired or was used.' })
@Controller('auth/link')
export class LinkController {
  constructor(
    private readonly links: AccountLinksService,
    private readonly resets: ResetRequestsService,
    private readonly users: UsersService,
    private readonly sessions: SessionsService,
    private readonly policy: SecondFactorPolicy,
    private readonly rights: RightsService,
    private readonly database: Database,
    private readonly signInLinks: SignInLinksService,
    private readonly page: SignInPage,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Open a single-use link', description: 'Opening it does not use it up.' })
  @ApiQueryParameters(LINK_TOKEN)
  @ApiPage('A form for a password, or a confirmation of the address.')
  async open(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    const token = query.require('token');
    const { link, user } = await this.find(reply.request, token);
    if (link.purpose !== 'email_verification') return this.askPassword(reply, token, user);
    await this.assertMayVerify(reply.request, token, user);
    const formToken = this.forms.issue(reply);
    this.views.send(reply, VERIFY_PAGE, {
      email: user.email,
      token,
      formToken,
    });
  }

  @Post()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({
    summary: 'Use a single-use link',
    description: 'Setting a password ends all sessions and tokens.',
  })
  @ApiForm({
    ...LINK_TOKEN,
    new_password: { description: 'For an invitation or a reset.' },
    confirmation: { description: 'The same again.' },
    ...FORM_TOKEN,
  })
  @ApiPage('What was done, and where to go on.')
  async use(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    const token = form.require('token');
    const { link, user } = await this.find(reply.request, token);
    if (link.purpose === 'email_verification') return this.verify(reply, token, user);
    let password: string;
    try {
      this.forms.assert(reply.request);
      password = await readNewPassword(form, user, this.users);
    } catch (error) {
      return this.askPassword(reply, token, user, this.formErrors.record(reply, error));
    }
    await this.database.transaction(originOf(reply.request), async (tx) => {
      const { mailed, makerRights } = await this.links.spend(tx, token);
      const locked = await this.users.lock(tx, user.id);
      if (makerRights && lacking(makerRights, await this.rights.ofUser(locked, tx.manager)).length > 0)
        throw this.links.deadLink("the link's user has gained a right that its maker lacks");
      const provesAddress = mailed && !hasUnprovenEmail(user);
      await this.users.update(tx, user.id, { password, ...(provesAddress && { email_verified: true }) });
    });
    const href = this.signInLinks.signIn({
      ...this.resets.takePurpose(reply),
      loginHint: loginOf(user),
      uiLocales: reply.request.uiLocales,
    });
    this.views.send(reply, MESSAGE_PAGE, {
      title: text('password.saved'),
      text: text(user.passwordHash ? 'password.replaced' : 'password.ready'),
      next: { label: text('action.sign_in'), href },
    });
  }

  private async find(request: Request, token: string): ReturnType<AccountLinksService['find']> {
    const found = await this.links.find(token);
    await this.page.prepare(request, this.resets.purposeOf(request));
    request.preferences = found.user.profile;
    return found;
  }

  private async verify(reply: Reply, token: string, user: User): Promise<void> {
    this.forms.assert(reply.request);
    await this.assertMayVerify(reply.request, token, user);
    await this.database.transaction(originOf(reply.request), async (tx) => {
      await this.links.spend(tx, token);
      await this.users.update(tx, user.id, { email_verified: true });
    });
    const next = { label: text('action.go_to_account'), href: this.site.path('/account') };
    this.views.send(reply, MESSAGE_PAGE, {
      title: text('email.confirmed'),
      text: text('email.confirmed_as', { email: user.email }),
      next,
    });
  }

  /** A user who only claimed the address must be signed in. Otherwise its real owner could verify it for them with one click. */
  private async assertMayVerify(request: Request, token: string, user: User): Promise<void> {
    if (!hasUnprovenEmail(user)) return;
    const purpose = { returnTo: withQuery('/auth/link', { token }) };
    const signedIn = await this.sessions.current(request);
    if (signedIn?.user.id !== user.id) throw new RedirectException(this.signInLinks.signIn(purpose));
    if (await this.policy.isPending(signedIn))
      throw new RedirectException(this.signInLinks.secondFactor(purpose));
  }

  private askPassword(reply: Reply, token: string, user: User, problem?: FormError): void {
    const replaces = user.passwordHash !== null;
    this.views.send(reply, PASSWORD_PAGE, {
      title: replaces ? text('password.choose_new') : text('password.choose'),
      login: loginOf(user),
      action: '/auth/link',
      token,
      replaces,
      problem,
      formToken: this.forms.issue(reply),
    });
  }
}
