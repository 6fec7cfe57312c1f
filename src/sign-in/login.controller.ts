import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { ConnectionPolicy, notOffered, refusalOfBar } from '../access/connection-policy.js';
import { ClientsService } from '../clients/clients.service.js';
import { ConnectionsService } from '../connections/connections.service.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiQueryParameters, ApiRedirect } from '../platform/http/openapi.js';
import { RedirectException } from '../platform/http/refusal.filter.js';
import { Refusal } from '../platform/http/refusal.js';
import { Form, QueryParameters, RequestParams } from '../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { text } from '../platform/i18n/text.js';
import { type Proof, SessionsService } from '../sessions/sessions.service.js';
import { PasswordVerifier, WRONG_CREDENTIALS } from '../users/password-verifier.js';
import { PASSKEY_FIELDS, PasskeysService } from './factors/passkeys.service.js';
import { FormErrorsService } from './form-errors.service.js';
import {
  PURPOSE,
  PURPOSE_FORM,
  readPurpose,
  SignInLinksService,
  type SignInPurpose,
} from './sign-in-links.service.js';
import { Detour, SignInPage } from './sign-in-page.js';

const REASONS = new Map([
  ['recent', text('login.recent')],
  ['exists', text('sign_up.exists')],
]);

@ApiTags('Sign-in')
@Controller('auth')
export class LoginController {
  constructor(
    private readonly passwords: PasswordVerifier,
    private readonly passkeys: PasskeysService,
    private readonly sessions: SessionsService,
    private readonly clients: ClientsService,
    private readonly connections: ConnectionsService,
    private readonly policy: ConnectionPolicy,
    private readonly forms: FormTokensService,
    private readonly formErrors: FormErrorsService,
    private readonly page: SignInPage,
    private readonly links: SignInLinksService,
  ) {}

  @Get('login')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Show the sign-in page' })
  @ApiQueryParameters({
    ...PURPOSE,
    login_hint: { description: 'Fills in the email address or username.' },
    reason: {
      description:
        '`recent` explains that a change needs a new sign-in, and `exists` that there is no need to sign up.',
      choices: [...REASONS.keys()],
    },
  })
  @ApiPage('The sign-in form.')
  show(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    const notice = REASONS.get(query.get('reason') ?? '');
    return this.page.send(reply, readPurpose(query), { notice });
  }

  @Post('login')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({
    summary: 'Sign in with a password',
    description: "A failure shows the form again. An address at a provider's domain is sent there instead.",
  })
  @ApiForm({
    username: { description: 'The email address or the username, in any letter case.', required: true },
    password: { description: "The password. An address at a provider's domain needs none." },
    ...PURPOSE_FORM,
  })
  @ApiRedirect('Signed in, or on to the provider.', 303)
  submit(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    return this.signIn(reply, form, (purpose) => this.provePassword(reply.request, form, purpose));
  }

  @Post('passkey')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Sign in with a passkey', description: 'A failure shows the sign-in page again.' })
  @ApiForm({ ...PASSKEY_FIELDS, ...PURPOSE_FORM })
  @ApiRedirect('Signed in, with two factors.', 303)
  usePasskey(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    return this.signIn(reply, form, async () => {
      const { user, method } = await this.passkeys.verify(reply.request, form);
      await this.policy.assertSignIn(user, null);
      return { user, methods: [method, 'mfa'] };
    });
  }

  /** @throws RedirectException for an address at a provider's domain, unless the password signs it in */
  private async provePassword(request: Request, form: RequestParams, purpose: SignInPurpose): Promise<Proof> {
    const { clientId } = request;
    const username = form.get('username');
    const password = form.get('password');
    const provider = await this.connections.route(clientId, { address: username });
    const toProvider = provider && new RedirectException(this.links.provider(provider, purpose));
    if (!username || !password) {
      const owner = await this.connections.ownerOf(username);
      if (toProvider) throw toProvider;
      if (owner && !owner.isDirectory) throw refusalOfBar(notOffered(owner));
      throw new Refusal('invalid_request', text('login.incomplete'), {
        cause: 'the form has no username or no password',
        fix: 'Fill in both.',
      });
    }
    const attempt = { username, password, browser: this.forms.browserOf(request), clientId };
    const proof = await this.passwords.verify(originOf(request), attempt).catch((error: unknown) => {
      // A password manager may fill in an old password each time.
      const isWrong =
        error instanceof Refusal &&
        !(error instanceof Detour) &&
        (error.text === WRONG_CREDENTIALS || error.status === 429);
      throw (isWrong && toProvider) || error;
    });
    return { ...proof, methods: ['pwd'] };
  }

  private async signIn(
    reply: Reply,
    form: RequestParams,
    prove: (purpose: SignInPurpose) => Promise<Proof>,
  ): Promise<void> {
    const { request } = reply;
    const purpose = { ...readPurpose(form), loginHint: form.get('username') };
    request.clientId = (await this.clients.find(purpose.clientId ?? ''))?.id;
    try {
      this.forms.assert(request);
      const proof = await prove(purpose);
      await this.sessions.begin(reply, proof, request.clientId);
      void reply.redirect(this.links.afterSignIn(proof.user, purpose), 303);
    } catch (error) {
      if (error instanceof RedirectException) return void reply.redirect(error.location, 303);
      if (error instanceof Detour) return error.follow(reply, purpose);
      return this.page.send(reply, purpose, { problem: this.formErrors.record(reply, error) });
    }
  }
}
