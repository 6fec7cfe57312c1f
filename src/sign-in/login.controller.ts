import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { Clients } from '../clients/clients.js';
import { FormTokens } from '../platform/http/form-tokens.js';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  type ParameterDocs,
} from '../platform/http/openapi.js';
import { Form, Parameters, QueryParameters } from '../platform/http/parameters.js';
import { RefusalLog } from '../platform/http/refusal-log.js';
import { Refusal } from '../platform/http/refusal.js';
import { originOf, type Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';
import { template } from '../platform/views/template.js';
import { Views } from '../platform/views/views.js';
import { Sessions } from '../sessions/sessions.js';
import { PasswordCheck } from '../users/password-check.js';
import { readPurpose, type SignInPurpose } from './sign-in-links.js';

const PAGE = template(import.meta.url, 'login.hbs');

const PURPOSE: ParameterDocs = {
  return_to: { description: 'The route on this server to go to afterwards.' },
  client_id: { description: 'The app that the page names.' },
};

@ApiTags('Sign-in')
@Controller('auth/login')
export class LoginController {
  constructor(
    private readonly passwords: PasswordCheck,
    private readonly sessions: Sessions,
    private readonly clients: Clients,
    private readonly forms: FormTokens,
    private readonly refusals: RefusalLog,
    private readonly views: Views,
    private readonly site: Site,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Show the sign-in page' })
  @ApiQueryParameters({ ...PURPOSE, login_hint: { description: 'Fills in the email address.' } })
  @ApiPage('The sign-in form.')
  show(@QueryParameters() query: Parameters, @Res() reply: Reply): Promise<void> {
    return this.render(reply, readPurpose(query));
  }

  @Post()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Sign in with a password', description: 'A failure shows the form again.' })
  @ApiForm({
    username: { description: 'The email address, in any letter case.', required: true },
    password: { description: 'The password.', required: true },
    csrf_token: { description: 'From the page.', required: true },
    ...PURPOSE,
  })
  @ApiRedirect('Signed in.', 303)
  async submit(@Form() form: Parameters, @Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const purpose = { ...readPurpose(form), loginHint: form.get('username') };
    request.clientId = (await this.clients.find(purpose.clientId ?? ''))?.id;
    try {
      this.forms.assert(request);
      const [username, password] = [form.get('username'), form.get('password')];
      if (!username || !password)
        throw new Refusal('invalid_request', 'Enter your email address and your password');
      const attempt = {
        username,
        password,
        browser: this.forms.browserOf(request),
        clientId: request.clientId,
      };
      const user = await this.passwords.verify(originOf(request), attempt);
      await this.sessions.begin(reply, user, ['pwd'], request.clientId);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const status = error.code === 'invalid_grant' ? 401 : error.status;
      this.refusals.record(request, error, status);
      return this.render(reply.status(status).headers(error.headers), purpose, error);
    }
    void reply.redirect(this.site.path(purpose.returnTo), 303);
  }

  private async render(reply: Reply, purpose: SignInPurpose, refusal?: Refusal): Promise<void> {
    const client = await this.clients.find(purpose.clientId ?? '');
    const wait = refusal?.status === 429 && refusal.headers['retry-after'];
    this.views.send(reply, PAGE, {
      title: 'Sign in',
      ...purpose,
      clientName: client?.name,
      formToken: this.forms.issue(reply),
      problem: wait ? `Too many wrong attempts. Try again in ${wait} s.` : refusal?.message,
      requestId: reply.request.id,
    });
  }
}
