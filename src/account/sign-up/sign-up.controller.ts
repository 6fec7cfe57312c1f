import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { Client } from '../../clients/client.entity.js';
import { ConnectionsService } from '../../connections/connections.service.js';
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
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { type FormError, FormErrorsService } from '../../sign-in/form-errors.service.js';
import { MESSAGE_PAGE } from '../../sign-in/message-page.js';
import {
  PURPOSE,
  PURPOSE_FORM,
  readPurpose,
  SIGN_UP_ROUTE,
  SignInLinksService,
  type SignInPurpose,
} from '../../sign-in/sign-in-links.service.js';
import { SignInPage } from '../../sign-in/sign-in-page.js';
import { readAddress } from '../read-address.js';
import { SignUpsService } from './sign-ups.service.js';

const PAGE = template(import.meta.url, 'sign-up.hbs');

@ApiTags('Sign-in')
@ApiRefusals({ 403: 'Sign-up is only for other clients.', 404: 'Sign-up is closed.' })
@Controller(SIGN_UP_ROUTE)
export class SignUpController {
  constructor(
    private readonly signUps: SignUpsService,
    private readonly connections: ConnectionsService,
    private readonly page: SignInPage,
    private readonly links: SignInLinksService,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly settings: Settings,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Show the sign-up page' })
  @ApiQueryParameters({ ...PURPOSE, login_hint: { description: 'Fills in the email address.' } })
  @ApiPage('The form.')
  async ask(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    const purpose = readPurpose(query);
    await this.show(reply, purpose, await this.signUps.admit(reply.request, purpose));
  }

  @Post()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({
    summary: 'Mail a link that creates an account',
    description: 'A failure shows the form again.',
  })
  @ApiForm({ email: { description: 'The address of the new account.', required: true }, ...PURPOSE_FORM })
  @ApiPage('The same page, whether or not the address has an account.')
  @ApiRedirect("An address at a provider's domain is sent there.", 303)
  async request(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const given = readPurpose(form);
    const client = await this.signUps.admit(request, given);
    try {
      this.forms.assert(request);
      const email = readAddress(form, this.settings);
      const purpose = { ...given, clientId: client?.id, loginHint: email };
      const provider = await this.connections.route(client?.id, { address: email });
      if (provider) return void reply.redirect(this.links.provider(provider, purpose), 303);
      await this.signUps.request(request, email, purpose);
      this.views.send(reply, MESSAGE_PAGE, {
        title: text('page.check_mail'),
        text: text('sign_up.sent', { email }),
        next: {
          label: text('action.back_to_sign_in'),
          href: this.links.signIn({ ...purpose, loginHint: undefined }),
        },
      });
    } catch (error) {
      const problem = this.formErrors.record(reply, error, 'error.too_many_requests');
      await this.show(reply, { ...given, loginHint: form.get('email') }, client, problem);
    }
  }

  private async show(
    reply: Reply,
    purpose: SignInPurpose,
    client?: Client,
    problem?: FormError,
  ): Promise<void> {
    this.views.send(reply, PAGE, {
      ...purpose,
      problem,
      clientName: client?.shownName,
      providers: await this.page.providerButtons(purpose),
      signInLink: this.links.signIn(purpose),
      formToken: this.forms.issue(reply),
    });
  }
}
