import { Injectable } from '@nestjs/common';
import { SignUpRules } from '../access/sign-up-rules.js';
import { Client } from '../clients/client.entity.js';
import { ClientsService } from '../clients/clients.service.js';
import { noteClient } from '../clients/note-client.js';
import { ConnectionsService } from '../connections/connections.service.js';
import { Settings } from '../platform/config/settings.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { type Explanation, Refusal } from '../platform/http/refusal.js';
import type { Reply, Request } from '../platform/http/request.js';
import { Text } from '../platform/i18n/text.js';
import { registerPartial, template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import { PasskeysService } from './factors/passkeys.service.js';
import type { FormError } from './form-errors.service.js';
import { CODE_ROUTE, SignInLinksService, type SignInPurpose } from './sign-in-links.service.js';

registerPartial('purpose-fields', import.meta.url, 'purpose-fields.hbs');

const PAGE = template(import.meta.url, 'login.hbs');

/** A refusal of a password that the form does not show, since there is a better page to go on with. */
export class Detour extends Refusal {
  constructor(
    description: Text,
    explanation: Explanation,
    readonly follow: (reply: Reply, purpose: SignInPurpose) => Promise<void>,
  ) {
    super('invalid_grant', description, explanation);
  }
}

@Injectable()
export class SignInPage {
  constructor(
    private readonly clients: ClientsService,
    private readonly connections: ConnectionsService,
    private readonly passkeys: PasskeysService,
    private readonly signUps: SignUpRules,
    private readonly links: SignInLinksService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly settings: Settings,
  ) {}

  /** Has a page on the way to signing in speak the user's language, and show the app's brand. @returns that app */
  async prepare(request: Request, { clientId }: SignInPurpose): Promise<Client | undefined> {
    const client = await this.clients.find(clientId ?? '');
    noteClient(request, client);
    await this.views.identifyReader?.(request);
    return client;
  }

  async send(
    reply: Reply,
    purpose: SignInPurpose,
    remarks: { problem?: FormError; notice?: Text } = {},
  ): Promise<void> {
    const client = await this.prepare(reply.request, purpose);
    const offered = (await this.connections.list()).filter((one) => one.isOfferedTo(purpose.clientId));
    this.views.send(reply, PAGE, {
      ...purpose,
      ...remarks,
      clientName: client?.shownName,
      formToken: this.forms.issue(reply),
      passkey: this.passkeys.offerSignIn(reply),
      forgotLink: this.links.to('/auth/forgot-password', purpose),
      codeLink: this.settings.emailCodes && this.links.to(CODE_ROUTE, purpose),
      signUpLink: !remarks.notice && !this.signUps.findClosure(client) && this.links.step('sign-up', purpose),
      routes: offered.some(({ isDirectory, settings }) => settings.domains && !isDirectory),
      providers: await this.providerButtons(purpose),
    });
  }

  async providerButtons(purpose: SignInPurpose): Promise<{ label: string; href: string }[]> {
    return (await this.connections.list())
      .filter((one) => one.hasButtonFor(purpose.clientId))
      .map((connection) => ({
        label: connection.label,
        href: this.links.provider(connection, { ...purpose, loginHint: undefined }),
      }));
  }
}
