import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { Database } from '../../platform/database/database.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters, ApiRedirect } from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { isMultiFactor } from '../../sessions/assurance.js';
import { SessionsService, type SignedIn } from '../../sessions/sessions.service.js';
import { FactorsService } from '../../users/factors/factors.service.js';
import { loginOf } from '../../users/user.entity.js';
import { type FormError, FormErrorsService } from '../form-errors.service.js';
import { CurrentSession } from '../session.guard.js';
import { PURPOSE, PURPOSE_FORM, readPurpose, SignInLinksService } from '../sign-in-links.service.js';
import { CodeVerifier } from './code-verifier.js';
import { FirstFactorGuard } from './first-factor.guard.js';
import { PASSKEY_FIELDS, PasskeysService } from './passkeys.service.js';
import { RelyingParty } from './relying-party.js';

const CHECK_PAGE = template(import.meta.url, 'second-factor.hbs');
const CHOICE_PAGE = template(import.meta.url, 'choose-factor.hbs');

@ApiTags('Sign-in')
@Controller('auth/second-factor')
export class SecondFactorController {
  constructor(
    private readonly codes: CodeVerifier,
    private readonly passkeys: PasskeysService,
    private readonly party: RelyingParty,
    private readonly factors: FactorsService,
    private readonly sessions: SessionsService,
    private readonly database: Database,
    private readonly formErrors: FormErrorsService,
    private readonly links: SignInLinksService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Get()
  @Route({ access: [FirstFactorGuard], page: true })
  @ApiOperation({ summary: 'Ask for a second factor' })
  @ApiQueryParameters(PURPOSE)
  @ApiPage("The user's factors, or a choice of one to set up.")
  @ApiRedirect('The session has shown one already, or there is no session.')
  async ask(
    @CurrentSession() signedIn: SignedIn,
    @QueryParameters() query: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    if (isMultiFactor(signedIn.session))
      void reply.redirect(this.site.path(readPurpose(query).returnTo), 302);
    else await this.show(reply, signedIn, query);
  }

  @Post()
  @Route({ access: [FirstFactorGuard], page: true })
  @ApiOperation({ summary: 'Show a second factor', description: 'Send one. A failure shows the page again.' })
  @ApiForm({
    code: { description: "The authenticator app's code." },
    recovery_code: { description: 'An unused recovery code.' },
    ...PASSKEY_FIELDS,
    ...PURPOSE_FORM,
  })
  @ApiRedirect('Accepted.', 303)
  async check(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const { session } = signedIn;
    try {
      // Another tab may have finished first.
      if (!isMultiFactor(session)) {
        const method = await this.verify(reply.request, signedIn, form);
        await this.database.transaction(originOf(reply.request), (tx) =>
          this.sessions.addSecondFactor(tx, reply, session, method),
        );
      }
    } catch (error) {
      return this.show(reply, signedIn, form, this.formErrors.record(reply, error));
    }
    void reply.redirect(this.site.path(readPurpose(form).returnTo), 303);
  }

  private async verify(request: Request, { user }: SignedIn, form: RequestParams): Promise<string> {
    const code = form.get('code');
    const recoveryCode = form.get('recovery_code');
    if (code) return this.codes.appCode(request, user.id, code);
    if (recoveryCode) return this.codes.recoveryCode(request, user.id, recoveryCode);
    if (form.get('credential')) return (await this.passkeys.verify(request, form, user)).method;
    throw new Refusal('invalid_request', text('factor.no_code'), {
      cause: 'the form has no code and no passkey',
      fix: 'Send one of them.',
    });
  }

  private async show(
    reply: Reply,
    { session, user }: SignedIn,
    given: RequestParams,
    problem?: FormError,
  ): Promise<void> {
    const purpose = readPurpose(given);
    const factors = await this.factors.withKeys(user.id);
    const facts = { login: loginOf(user), switchAccountLink: this.links.signIn(purpose), problem };
    if (factors.length === 0) {
      return this.views.send(reply, CHOICE_PAGE, {
        ...facts,
        totpLink: this.links.to('/auth/second-factor/totp', purpose),
        passkeyLink: this.party.usable && this.links.to('/auth/second-factor/passkey', purpose),
      });
    }
    this.views.send(reply, CHECK_PAGE, {
      ...facts,
      ...purpose,
      formToken: this.forms.issue(reply, session.id),
      hasApp: factors.some(({ kind }) => kind === 'totp'),
      passkey: this.passkeys.offerSecondFactor(reply, factors),
      recovering: problem && given.all('recovery_code').length > 0,
    });
  }
}
