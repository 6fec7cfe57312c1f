import { Injectable } from '@nestjs/common';
import { Clients } from '../clients/clients.js';
import { FormTokens } from '../platform/http/form-tokens.js';
import type { Reply } from '../platform/http/request.js';
import { registerPartial, template } from '../platform/views/template.js';
import { Views } from '../platform/views/views.js';
import { Passkeys } from './factors/passkeys.js';
import type { Problem } from './problems.js';
import { SignInLinks, type SignInPurpose } from './sign-in-links.js';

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
    private readonly clients: Clients,
    private readonly passkeys: Passkeys,
    private readonly links: SignInLinks,
    private readonly forms: FormTokens,
    private readonly views: Views,
  ) {}

  async send(
    reply: Reply,
    purpose: SignInPurpose,
    remarks: { problem?: Problem; notice?: string } = {},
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
