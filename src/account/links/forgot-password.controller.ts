import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { MailOutbox } from '../../mail/mail-outbox.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters } from '../../platform/http/openapi.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Text, text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { MESSAGE_PAGE } from '../../sign-in/message-page.js';
import {
  PURPOSE,
  PURPOSE_FORM,
  readPurpose,
  SignInLinksService,
  type SignInPurpose,
} from '../../sign-in/sign-in-links.service.js';
import { SignInPage } from '../../sign-in/sign-in-page.js';
import { ResetRequestsService } from './reset-requests.service.js';

const PAGE = template(import.meta.url, 'forgot-password.hbs');

const TITLE = text('reset.title');
const WITHOUT_MAIL = text('reset.without_mail');

@ApiTags('Account')
@Controller('auth/forgot-password')
export class ForgotPasswordController {
  constructor(
    private readonly requests: ResetRequestsService,
    private readonly outbox: MailOutbox,
    private readonly page: SignInPage,
    private readonly links: SignInLinksService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Ask whose password to reset' })
  @ApiQueryParameters({ ...PURPOSE, login_hint: { description: 'Fills in the email address.' } })
  @ApiPage('The form or, without a mail server, whom to ask.')
  async ask(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    const purpose = readPurpose(query);
    await this.page.prepare(reply.request, purpose);
    if (!this.outbox.hasRelay) return this.tell(reply, purpose, TITLE, WITHOUT_MAIL);
    const signInLink = this.links.signIn(purpose);
    this.views.send(reply, PAGE, {
      ...purpose,
      signInLink,
      formToken: this.forms.issue(reply),
    });
  }

  @Post()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Mail a password reset link' })
  @ApiForm({ email: { description: "The account's address or username.", required: true }, ...PURPOSE_FORM })
  @ApiPage('The same page, whether or not there is such an account.')
  async request(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    this.forms.assert(reply.request);
    const purpose = readPurpose(form);
    await this.page.prepare(reply.request, purpose);
    if (!this.outbox.hasRelay) return this.tell(reply, purpose, TITLE, WITHOUT_MAIL);
    await this.requests.accept(reply, form.require('email'), purpose);
    this.tell(reply, purpose, text('page.check_mail'), text('reset.sent'));
  }

  private tell(reply: Reply, purpose: SignInPurpose, title: Text, words: Text): void {
    this.views.send(reply, MESSAGE_PAGE, {
      title,
      text: words,
      next: { label: text('action.back_to_sign_in'), href: this.links.signIn(purpose) },
    });
  }
}
