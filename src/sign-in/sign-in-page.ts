import { Injectable } from '@nestjs/common';
import { ClientsService } from '../clients/clients.service.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import type { Reply } from '../platform/http/request.js';
import { registerPartial, template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import { PasskeysService } from './factors/passkeys.service.js';
import type { FormError } from './form-errors.service.js';
import { SignInLinksService, type SignInPurpose } from './sign-in-links.service.js';

registerPartial('purpose-fields', import.meta.url, 'purpose-fields.hbs');

const PAGE = template(import.meta.url, 'login.hbs');

export interface OfferedProvider {
  name: string;
  label: string;
}

@Injectable()
export class SignInPage {
  /** SocialModule adds those that are configured. */
  readonly providers: OfferedProvider[] = [];

  constructor(
    private readonly clients: ClientsService,
    private readonly passkeys: PasskeysService,
    private readonly links: SignInLinksService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  async send(
    reply: Reply,
    purpose: SignInPurpose,
    remarks: { problem?: FormError; notice?: string } = {},
  ): Promise<void> {
    this.views.send(reply, PAGE, {
      title: 'Sign in',
      ...purpose,
      ...remarks,
      clientName: (await this.clients.find(purpose.clientId ?? ''))?.name,
      formToken: this.forms.issue(reply),
      passkey: this.passkeys.offerSignIn(reply),
      forgotLink: this.links.to('/auth/forgot-password', purpose),
      providers: this.providers.map(({ name, label }) => ({
        label,
        href: this.links.to(`/auth/login/${name}`, { ...purpose, loginHint: undefined }),
      })),
    });
  }
}
