import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { Settings } from '../../platform/config/settings.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  ApiRefusals,
} from '../../platform/http/openapi.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import { FormErrorsService } from '../../sign-in/form-errors.service.js';
import { SENSITIVE } from '../../sign-in/recent-sign-in.guard.js';
import { CurrentSession, SIGNED_IN } from '../../sign-in/session.guard.js';
import { FORM_TOKEN, LINK_TOKEN } from '../../sign-in/sign-in-links.service.js';
import { loginOf } from '../../users/user.entity.js';
import { AccountChangesService } from '../account-changes.service.js';
import { ApiChange } from '../api-change.js';
import { readAddress } from '../read-address.js';
import { EmailChangesService } from './email-changes.service.js';

const ASK_PAGE = template(import.meta.url, 'change-email.hbs');
const CONFIRM_PAGE = template(import.meta.url, 'confirm-email.hbs');

@ApiTags('Account')
@ApiRefusals({
  403: "OAUTH2_SELF_SERVICE does not have `email`, or the address is not the user's to change.",
})
@Controller('account/email')
export class EmailController {
  constructor(
    private readonly emails: EmailChangesService,
    private readonly changes: AccountChangesService,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
    private readonly settings: Settings,
  ) {}

  @Get()
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Ask for a new email address' })
  @ApiPage('The form.')
  async ask(@CurrentSession() { user, session }: SignedIn, @Res() reply: Reply): Promise<void> {
    await this.emails.assertOpenTo(user);
    this.views.send(reply, ASK_PAGE, { formToken: this.forms.issue(reply, session.id) });
  }

  @Post()
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Mail a link to a new email address' })
  @ApiForm({ email: { description: 'The new address.', required: true }, ...FORM_TOKEN })
  @ApiRedirect('To the account page, whether or not another account has the address.', 303)
  async request(
    @CurrentSession() { user, session }: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    await this.emails.assertOpenTo(user);
    try {
      await this.emails.request(reply.request, user, readAddress(form, this.settings));
    } catch (error) {
      return this.views.send(reply, ASK_PAGE, {
        problem: this.formErrors.record(reply, error, 'error.too_many_requests'),
        typed: form.get('email'),
        formToken: this.forms.issue(reply, session.id),
      });
    }
    void reply.redirect(this.site.path('/account', { note: 'email-mailed' }), 303);
  }

  @Get('confirm')
  @Route(SIGNED_IN)
  @ApiOperation({
    summary: 'Open the link to a new email address',
    description: 'Opening it does not use it up.',
  })
  @ApiQueryParameters(LINK_TOKEN)
  @ApiPage('The confirmation.')
  @ApiRefusals({ 410: 'The link has expired or was used.' })
  async open(
    @CurrentSession() { user, session }: SignedIn,
    @QueryParameters() query: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const token = query.require('token');
    const { to: email } = await this.emails.find(user, token);
    await this.emails.assertOpenTo(user);
    const formToken = this.forms.issue(reply, session.id);
    this.views.send(reply, CONFIRM_PAGE, { email, login: loginOf(user), token, formToken });
  }

  @Post('confirm')
  @Route(SIGNED_IN)
  @ApiChange('Change the email address, and tell the old one', { token: LINK_TOKEN.token.description })
  @ApiRefusals({ 410: 'The link has expired or was used.' })
  async confirm(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const token = form.require('token');
    const change = await this.emails.find(signedIn.user, token);
    await this.changes.commit(reply, signedIn, 'email-changed', (tx, user) =>
      this.emails.confirm(tx, user, token, change),
    );
  }
}
