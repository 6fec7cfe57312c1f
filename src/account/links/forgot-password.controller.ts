import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { FormTokens } from '../../platform/http/form-tokens.js';
import { ApiForm, ApiPage, ApiQueryParameters } from '../../platform/http/openapi.js';
import { Form, Parameters, QueryParameters } from '../../platform/http/parameters.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Mailer } from '../../platform/mail/mailer.js';
import { template } from '../../platform/views/template.js';
import { Views } from '../../platform/views/views.js';
import { MESSAGE_PAGE } from '../../sign-in/message-page.js';
import {
  PURPOSE,
  PURPOSE_FORM,
  readPurpose,
  SignInLinks,
  type SignInPurpose,
} from '../../sign-in/sign-in-links.js';
import { ResetRequests } from './reset-requests.js';

const PAGE = template(import.meta.url, 'forgot-password.hbs');

const TITLE = 'Reset your password';
const WITHOUT_MAIL = 'This service sends no mail. Ask an administrator for a link that resets your password.';

@ApiTags('Account')
@Controller('auth/forgot-password')
export class ForgotPasswordController {
  constructor(
    private readonly requests: ResetRequests,
    private readonly mailer: Mailer,
    private readonly links: SignInLinks,
    private readonly forms: FormTokens,
    private readonly views: Views,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Ask whose password to reset' })
  @ApiQueryParameters({ ...PURPOSE, login_hint: { description: 'Fills in the email address.' } })
  @ApiPage('The form or, without a mail server, whom to ask.')
  ask(@QueryParameters() query: Parameters, @Res() reply: Reply): void {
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
  @ApiForm({ email: { description: "The account's address.", required: true }, ...PURPOSE_FORM })
  @ApiPage('The same page, whether or not there is such an account.')
  request(@Form() form: Parameters, @Res() reply: Reply): void {
    this.forms.assert(reply.request);
    const purpose = readPurpose(form);
    if (!this.mailer.configured) return this.tell(reply, purpose, TITLE, WITHOUT_MAIL);
    this.requests.accept(reply, form.require('email'), purpose);
    const text =
      'If an account has that address, a link is on its way to it. If none arrives, ask an administrator.';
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
