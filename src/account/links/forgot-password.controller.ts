import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters } from '../../platform/http/openapi.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Mailer } from '../../platform/mail/mailer.js';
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
import { ResetRequestsService } from './reset-requests.service.js';

const PAGE = template(import.meta.url, 'forgot-password.hbs');

const TITLE = 'Reset your password';
const WITHOUT_MAIL = 'This service sends no mail. Ask an administrator for a link that resets your password.';

@ApiTags('Account')
@Controller('auth/forgot-password')
export class ForgotPasswordController {
  constructor(
    private readonly requests: ResetRequestsService,
    private readonly mailer: Mailer,
    private readonly links: SignInLinksService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Ask whose password to reset' })
  @ApiQueryParameters({ ...PURPOSE, login_hint: { description: 'Fills in the email address.' } })
  @ApiPage('The form or, without a mail server, whom to ask.')
  ask(@QueryParameters() query: RequestParams, @Res() reply: Reply): void {
    const purpose = readPurpose(query);
    if (!this.mailer.configured) return this.tell(reply, purpose, TITLE, WITHOUT_MAIL);
    const signInLink = this.links.signIn(purpose);
    this.views.send(reply, PAGE, {
      title: TITLE,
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
  request(@Form() form: RequestParams, @Res() reply: Reply): void {
    this.forms.assert(reply.request);
    const purpose = readPurpose(form);
    if (!this.mailer.configured) return this.tell(reply, purpose, TITLE, WITHOUT_MAIL);
    this.requests.accept(reply, form.require('email'), purpose);
    const text =
      'If there is such an account, a link is on its way to its address. If none arrives, ask an administrator.';
    this.tell(reply, purpose, 'Check your mail', text);
  }

  private tell(reply: Reply, purpose: SignInPurpose, title: string, text: string): void {
    this.views.send(reply, MESSAGE_PAGE, {
      title,
      text,
      next: { label: 'Back to sign-in', href: this.links.signIn(purpose) },
    });
  }
}
