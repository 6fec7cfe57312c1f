import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { Scopes } from '../../clients/scopes.js';
import { isLoopbackHost } from '../../platform/http/addresses.js';
import { FormTokens } from '../../platform/http/form-tokens.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { Views } from '../../platform/views/views.js';
import type { SignedIn } from '../../sessions/sessions.js';

const PAGE = template(import.meta.url, 'consent.hbs');

export interface ConsentQuestion {
  client: Client;
  signedIn: SignedIn;
  scopes: string[];
  /** The route that takes the decision, and what it needs to be sent with it. */
  action: string;
  fields: Record<string, string>;
  switchAccountLink: string;
  redirectUri?: string;
}

@Injectable()
export class ConsentPage {
  constructor(
    private readonly scopes: Scopes,
    private readonly forms: FormTokens,
    private readonly views: Views,
  ) {}

  async send(
    reply: Reply,
    { client, signedIn, scopes, redirectUri, ...form }: ConsentQuestion,
  ): Promise<void> {
    const descriptions = await this.scopes.all();
    this.views.send(reply, PAGE, {
      ...form,
      title: `Allow ${client.name}?`,
      email: signedIn.user.email,
      scopes: scopes.map((name) => ({ name, description: descriptions.get(name) })),
      unverified: client.isSelfRegistered,
      policyUri: client.settings.policy_uri,
      termsUri: client.settings.tos_uri,
      destination: redirectUri && describeDestination(redirectUri),
      formToken: this.forms.issue(reply, signedIn.session.id),
    });
  }
}

/** Anyone can register any name, so the page also says where the access will really go. */
function describeDestination(redirectUri: string): { name: string; onThisDevice: boolean } {
  const { protocol, host, hostname } = new URL(redirectUri);
  const isWeb = protocol === 'https:' || protocol === 'http:';
  return { name: isWeb ? host : `${protocol}//${host}`, onThisDevice: !isWeb || isLoopbackHost(hostname) };
}
