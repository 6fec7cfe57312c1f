import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters, ApiRedirect } from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, queryOrFormOf, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { RoutePolicy } from '../../platform/http/route-policy.js';
import { Route } from '../../platform/http/route.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import { type BrowserState, BrowserStatesService } from '../browser-states.service.js';
import { type FormError, FormErrorsService } from '../form-errors.service.js';
import { CurrentSession } from '../session.guard.js';
import { PURPOSE, PURPOSE_FORM, readPurpose } from '../sign-in-links.service.js';
import { WRONG_CODE } from './code-verifier.js';
import { EnrolmentGuard } from './enrolment.guard.js';
import { EnrolmentService } from './enrolment.service.js';
import { FirstFactorGuard } from './first-factor.guard.js';
import { passkeyOwnerOf, PasskeyRegistrationService } from './passkey-registration.service.js';
import { PASSKEY_FIELDS } from './passkeys.service.js';
import { TotpService } from './totp.service.js';

const TOTP_PAGE = template(import.meta.url, 'add-totp.hbs');
const PASSKEY_PAGE = template(import.meta.url, 'add-passkey.hbs');

const ENROLLING: RoutePolicy = { access: [FirstFactorGuard, EnrolmentGuard], page: true };

/** Adds a factor, whether the user chose to on their account page or has to before going on. */
@ApiTags('Sign-in')
@Controller('auth/second-factor')
export class EnrolmentController {
  constructor(
    private readonly enrolment: EnrolmentService,
    private readonly totp: TotpService,
    private readonly registration: PasskeyRegistrationService,
    private readonly states: BrowserStatesService,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  @Get('totp')
  @Route(ENROLLING)
  @ApiOperation({ summary: 'Start setting up an authenticator app' })
  @ApiQueryParameters(PURPOSE)
  @ApiPage('A QR code, and a form for the first code.')
  offerTotp(@CurrentSession() signedIn: SignedIn, @Res() reply: Reply): Promise<void> {
    const state = this.states.issue(reply, `add an app ${signedIn.session.id}`, this.totp.newSeed());
    return this.showTotp(reply, signedIn, state);
  }

  @Post('totp')
  @Route(ENROLLING)
  @ApiOperation({ summary: 'Add an authenticator app', description: 'It replaces the one before.' })
  @ApiForm({
    code: { description: "The app's current code.", required: true },
    state: { description: 'From the page.', required: true },
    ...PURPOSE_FORM,
  })
  @ApiPage('Recovery codes, with the first factor.')
  @ApiRedirect('Added.', 303)
  async addTotp(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const state = this.states.read<string>(
      reply.request,
      `add an app ${signedIn.session.id}`,
      form.get('state'),
    );
    const factor = await this.totp.prove(state.data, form.get('code') ?? '');
    if (factor)
      return this.enrolment.complete(
        reply,
        signedIn,
        { factor, method: 'otp', state },
        readPurpose(form).returnTo,
      );
    await this.showTotp(
      reply,
      signedIn,
      state,
      this.formErrors.record(
        reply,
        new Refusal('invalid_request', WRONG_CODE, {
          cause: 'the code does not fit the key on the page',
          fix: "Scan this page's QR code, and check the device's clock.",
        }),
      ),
    );
  }

  @Get('passkey')
  @Route(ENROLLING)
  @ApiOperation({ summary: 'Start adding a passkey' })
  @ApiQueryParameters(PURPOSE)
  @ApiPage('A form that has the browser make a passkey.')
  offerPasskey(@CurrentSession() signedIn: SignedIn, @Res() reply: Reply): Promise<void> {
    return this.showPasskey(reply, signedIn);
  }

  @Post('passkey')
  @Route(ENROLLING)
  @ApiOperation({ summary: 'Add a passkey' })
  @ApiForm({ ...PASSKEY_FIELDS, name: { description: 'What to call it.' }, ...PURPOSE_FORM })
  @ApiPage('Recovery codes, with the first factor.')
  @ApiRedirect('Added.', 303)
  async addPasskey(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    try {
      const proven = await this.registration.verify(reply.request, form, passkeyOwnerOf(signedIn));
      await this.enrolment.complete(reply, signedIn, proven, readPurpose(form).returnTo);
    } catch (error) {
      await this.showPasskey(reply, signedIn, this.formErrors.record(reply, error));
    }
  }

  private async showTotp(
    reply: Reply,
    signedIn: SignedIn,
    state: BrowserState<string>,
    problem?: FormError,
  ): Promise<void> {
    this.views.send(reply, TOTP_PAGE, {
      ...this.formFacts(reply, signedIn),
      ...(await this.totp.describe(state.data, signedIn.user)),
      state: state.token,
      problem,
    });
  }

  private async showPasskey(reply: Reply, signedIn: SignedIn, problem?: FormError): Promise<void> {
    const passkey = await this.registration.offer(reply, passkeyOwnerOf(signedIn));
    this.views.send(reply, PASSKEY_PAGE, {
      ...this.formFacts(reply, signedIn),
      passkey,
      problem,
    });
  }

  private formFacts(reply: Reply, { session }: SignedIn): object {
    return { ...readPurpose(queryOrFormOf(reply.request)), formToken: this.forms.issue(reply, session.id) };
  }
}
