import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { ConnectionPolicy } from '../access/connection-policy.js';
import { SecondFactorPolicy } from '../access/second-factor-policy.js';
import { Database } from '../platform/database/database.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiRedirect } from '../platform/http/openapi.js';
import { Refusal } from '../platform/http/refusal.js';
import { Form, RequestParams } from '../platform/http/request-params.js';
import { originOf, type Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { text } from '../platform/i18n/text.js';
import { ViewsService } from '../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { EnrolmentService } from '../sign-in/factors/enrolment.service.js';
import { type FormError, FormErrorsService } from '../sign-in/form-errors.service.js';
import { SENSITIVE } from '../sign-in/recent-sign-in.guard.js';
import { CurrentSession } from '../sign-in/session.guard.js';
import { FORM_TOKEN } from '../sign-in/sign-in-links.service.js';
import { RecoveryCodesService } from '../users/factors/recovery-codes.service.js';
import { hasLogin, loginOf } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { AccountChangesService } from './account-changes.service.js';
import { ApiChange } from './api-change.js';
import { NEW_PASSWORD, PASSWORD_PAGE, readNewPassword } from './new-password.js';
import { SignInMethodsService } from './sign-in-methods.service.js';

/** Changes to how the user signs in. */
@ApiTags('Account')
@Controller('account')
export class CredentialsController {
  constructor(
    private readonly changes: AccountChangesService,
    private readonly signInMethods: SignInMethodsService,
    private readonly users: UsersService,
    private readonly sessions: SessionsService,
    private readonly recoveryCodes: RecoveryCodesService,
    private readonly enrolment: EnrolmentService,
    private readonly policy: SecondFactorPolicy,
    private readonly connectionPolicy: ConnectionPolicy,
    private readonly database: Database,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  @Get('password')
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Ask for a new password' })
  @ApiPage('The form.')
  async askPassword(@CurrentSession() signedIn: SignedIn, @Res() reply: Reply): Promise<void> {
    await this.connectionPolicy.assertOwnPassword(signedIn.user);
    this.showPasswordForm(reply, signedIn);
  }

  @Post('password')
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Change the password', description: 'It ends all tokens and all other sessions.' })
  @ApiForm({ ...NEW_PASSWORD, ...FORM_TOKEN })
  @ApiRedirect('To the account page.', 303)
  async changePassword(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const { user, session } = signedIn;
    await this.connectionPolicy.assertOwnPassword(user);
    let password: string;
    try {
      password = await readNewPassword(form, user, this.users);
    } catch (error) {
      return this.showPasswordForm(reply, signedIn, this.formErrors.record(reply, error));
    }
    await this.changes.commit(reply, signedIn, 'password', async (tx) => {
      if (!hasLogin(user))
        throw new Refusal('conflict', text('password.needs_login'), {
          cause: `user ${user.id} has no email address and no username`,
          fix: 'Have an administrator add one.',
        });
      await this.users.update(tx, user.id, { password }, session.id);
    });
  }

  @Post('factors/remove')
  @Route(SENSITIVE)
  @ApiChange('Remove a passkey or the authenticator app', { id: 'The factor.' })
  async removeFactor(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const demanded = await this.policy.isRequired(signedIn.user);
    await this.changes.commit(reply, signedIn, 'factor-removed', (tx) =>
      this.signInMethods.removeFactor(tx, signedIn.user.id, form.require('id'), demanded),
    );
  }

  @Post('providers/unlink')
  @Route(SENSITIVE)
  @ApiChange('Unlink a provider', { id: 'The linked identity.' })
  unlink(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    return this.changes.commit(reply, signedIn, 'unlinked', (tx) =>
      this.signInMethods.unlink(tx, signedIn.user.id, form.require('id')),
    );
  }

  @Post('recovery-codes')
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Replace the recovery codes' })
  @ApiForm(FORM_TOKEN)
  @ApiPage('The new codes, shown this once.')
  async renewRecoveryCodes(@CurrentSession() { session }: SignedIn, @Res() reply: Reply): Promise<void> {
    const codes = await this.database.transaction(originOf(reply.request), async (tx) =>
      this.recoveryCodes.renew(tx, (await this.sessions.lockUser(tx, session)).id),
    );
    this.enrolment.showRecoveryCodes(reply, codes, '/account');
  }

  private showPasswordForm(reply: Reply, { user, session }: SignedIn, problem?: FormError): void {
    this.views.send(reply, PASSWORD_PAGE, {
      title: user.passwordHash ? text('password.change') : text('password.set'),
      login: loginOf(user),
      action: '/account/password',
      replaces: true,
      problem,
      formToken: this.forms.issue(reply, session.id),
    });
  }
}
