import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { SecondFactorPolicy } from '../access/second-factor-policy.js';
import { Database } from '../platform/database/database.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters, ApiRedirect } from '../platform/http/openapi.js';
import { RedirectException } from '../platform/http/refusal.filter.js';
import { Form, QueryParameters, RequestParams } from '../platform/http/request-params.js';
import { originOf, type Reply } from '../platform/http/request.js';
import type { RoutePolicy } from '../platform/http/route-policy.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';
import { text } from '../platform/i18n/text.js';
import { ViewsService } from '../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { FirstFactorGuard } from '../sign-in/factors/first-factor.guard.js';
import { type FormError, FormErrorsService } from '../sign-in/form-errors.service.js';
import { RecentSignInGuard } from '../sign-in/recent-sign-in.guard.js';
import { CurrentSession } from '../sign-in/session.guard.js';
import {
  NEW_PASSWORD_ROUTE,
  PURPOSE,
  PURPOSE_FORM,
  readPurpose,
  SignInLinksService,
  type SignInPurpose,
} from '../sign-in/sign-in-links.service.js';
import { loginOf } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { NEW_PASSWORD, PASSWORD_PAGE, readNewPassword } from './new-password.js';

const POLICY: RoutePolicy = { access: [FirstFactorGuard], page: true };

/** For a user who must change their password. It follows the second factor, so a password alone cannot take the account. */
@ApiTags('Sign-in')
@Controller(NEW_PASSWORD_ROUTE)
export class DemandedPasswordController {
  constructor(
    private readonly users: UsersService,
    private readonly sessions: SessionsService,
    private readonly secondFactor: SecondFactorPolicy,
    private readonly recent: RecentSignInGuard,
    private readonly database: Database,
    private readonly links: SignInLinksService,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Get()
  @Route(POLICY)
  @ApiOperation({ summary: 'Ask for a password in place of a temporary one' })
  @ApiQueryParameters(PURPOSE)
  @ApiPage('The form.')
  @ApiRedirect('No change is due, or the sign-in is not complete.')
  async ask(
    @CurrentSession() signedIn: SignedIn,
    @QueryParameters() query: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    this.show(reply, signedIn, await this.admit(signedIn, query));
  }

  @Post()
  @Route(POLICY)
  @ApiOperation({
    summary: 'Replace a temporary password',
    description: 'It ends all tokens and all other sessions.',
  })
  @ApiForm({ ...NEW_PASSWORD, ...PURPOSE_FORM })
  @ApiRedirect('Saved.', 303)
  async change(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const { user, session } = signedIn;
    const purpose = await this.admit(signedIn, form);
    try {
      const password = await readNewPassword(form, user, this.users);
      await this.database.transaction(originOf(reply.request), async (tx) => {
        await this.sessions.lockUser(tx, session);
        await this.users.update(tx, user.id, { password }, session.id);
      });
    } catch (error) {
      return this.show(reply, signedIn, purpose, this.formErrors.record(reply, error));
    }
    void reply.redirect(this.site.path(purpose.returnTo), 303);
  }

  private async admit(signedIn: SignedIn, given: RequestParams): Promise<SignInPurpose> {
    const purpose = readPurpose(given);
    if (!signedIn.user.mustChangePassword) throw new RedirectException(this.site.path(purpose.returnTo));
    this.recent.assert(signedIn, purpose);
    if (await this.secondFactor.isPending(signedIn))
      throw new RedirectException(this.links.secondFactor(purpose));
    return purpose;
  }

  private show(reply: Reply, { user, session }: SignedIn, purpose: SignInPurpose, problem?: FormError): void {
    this.views.send(reply, PASSWORD_PAGE, {
      title: text('password.choose_new'),
      login: loginOf(user),
      action: NEW_PASSWORD_ROUTE,
      demandedFor: purpose,
      replaces: true,
      problem,
      formToken: this.forms.issue(reply, session.id),
    });
  }
}
