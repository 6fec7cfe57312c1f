import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { ApiForm, ApiPage, ApiQueryParameters, ApiRedirect } from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { withQuery } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import { FormErrorsService } from '../../sign-in/form-errors.service.js';
import { CurrentSession, SessionGuard } from '../../sign-in/session.guard.js';
import { SignInLinksService } from '../../sign-in/sign-in-links.service.js';
import { ConsentPage, isMoreThanShown, SHOWN } from '../authorize/consent-page.js';
import { DECISION, readDecision } from '../authorize/resume.controller.js';
import { DeviceApprovalService, type DeviceQuestion } from './device-approval.service.js';
import { normaliseUserCode } from './user-code.js';

const ENTRY = template(import.meta.url, 'enter-code.hbs');
const DECIDED = template(import.meta.url, 'decided.hbs');

/** Signing in comes first, so that every guess at a code is counted against an account. */
@ApiTags('Sign-in')
@Controller('device')
export class DeviceController {
  constructor(
    private readonly approval: DeviceApprovalService,
    private readonly consentPage: ConsentPage,
    private readonly links: SignInLinksService,
    private readonly formErrors: FormErrorsService,
    private readonly views: ViewsService,
  ) {}

  @Get()
  @Route({ access: [SessionGuard], page: true })
  @ApiOperation({ summary: "Enter a device's code" })
  @ApiQueryParameters({ user_code: { description: 'The code that the device shows.' } })
  @ApiPage('The form for the code or, with a right one, the consent page.')
  @ApiRedirect('To sign in first.')
  async ask(
    @QueryParameters() query: RequestParams,
    @CurrentSession() signedIn: SignedIn,
    @Res() reply: Reply,
  ): Promise<void> {
    const typed = query.get('user_code');
    if (typed === undefined) return this.views.send(reply, ENTRY, {});
    await this.showingRefusals(reply, typed, async (userCode) => {
      await this.showQuestion(
        reply,
        signedIn,
        userCode,
        await this.approval.questionFor(reply.request, signedIn, userCode),
      );
    });
  }

  @Post()
  @Route({ access: [SessionGuard], page: true })
  @ApiOperation({ summary: 'Allow or deny a device' })
  @ApiForm({
    user_code: { description: 'The code.', required: true },
    csrf_token: { description: 'From the page.', required: true },
    ...SHOWN,
    ...DECISION,
  })
  @ApiPage('What was decided, or the consent page again if there is more to allow than it showed.')
  @ApiRedirect('To sign in first.')
  async decide(
    @Form() form: RequestParams,
    @CurrentSession() signedIn: SignedIn,
    @Res() reply: Reply,
  ): Promise<void> {
    const decision = readDecision(form);
    await this.showingRefusals(reply, form.require('user_code'), async (userCode) => {
      const question = await this.approval.questionFor(reply.request, signedIn, userCode);
      if (decision === 'allow' && isMoreThanShown(question.access, form))
        return this.showQuestion(reply.status(200), signedIn, userCode, question);
      await this.approval.decide(reply.request, signedIn, question, decision);
      const allowed = decision === 'allow';
      const title = allowed ? text('device.connected') : text('device.denied');
      this.views.send(reply.status(200), DECIDED, { title, allowed, clientName: question.client.shownName });
    });
  }

  /** Always asked, even of a trusted client: the link may have come from someone else (RFC 8628 §5.4). */
  private showQuestion(
    reply: Reply,
    signedIn: SignedIn,
    userCode: string,
    { client, access, returnTo }: DeviceQuestion,
  ): Promise<void> {
    return this.consentPage.send(reply, {
      client,
      signedIn,
      access,
      userCode,
      action: '/device',
      fields: { user_code: userCode },
      switchAccountLink: this.links.signIn({
        returnTo,
        clientId: client.id,
        uiLocales: reply.request.uiLocales,
      }),
    });
  }

  private async showingRefusals(
    reply: Reply,
    typed: string,
    work: (userCode: string) => Promise<void>,
  ): Promise<void> {
    try {
      await work(normaliseUserCode(typed));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const problem = this.formErrors.record(reply, error);
      const { uiLocales } = reply.request;
      const returnTo = withQuery('/device', { user_code: normaliseUserCode(typed), ui_locales: uiLocales });
      const switchAccountLink = error.code === 'access_denied' && this.links.signIn({ returnTo, uiLocales });
      this.views.send(reply, ENTRY, { typed, problem, switchAccountLink });
    }
  }
}
