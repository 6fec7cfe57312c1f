import { Injectable } from '@nestjs/common';
import type { Access } from '../../access/access.js';
import type { Client } from '../../clients/client.entity.js';
import { ResourcesService } from '../../clients/resources.service.js';
import { ScopesService } from '../../clients/scopes.service.js';
import { isLoopbackHost } from '../../platform/http/addresses.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import type { ParameterDocs } from '../../platform/http/openapi.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import { loginOf } from '../../users/user.entity.js';

const PAGE = template(import.meta.url, 'consent.hbs');

export interface ConsentQuestion {
  client: Client;
  signedIn: SignedIn;
  access: Access;
  /** The route that takes the decision, and what it needs to be sent with it. */
  action: string;
  fields: Record<string, string>;
  switchAccountLink: string;
  redirectUri?: string;
  /** For a device, which the user has to recognise by it. */
  userCode?: string;
}

/** The page's own record of the scopes that it lists, after a word that keeps an empty list from reading as absent. */
export const SHOWN: ParameterDocs = { shown: { description: 'From the page.' } };

/** Its client may have gained scopes while the page was open. The user has not allowed those, and is asked again. */
export function isMoreThanShown({ scopes }: Access, form: RequestParams): boolean {
  const [marker, ...shown] = (form.get('shown') ?? '').split(' ');
  return marker !== '' && scopes.some((scope) => !shown.includes(scope));
}

@Injectable()
export class ConsentPage {
  constructor(
    private readonly scopes: ScopesService,
    private readonly resources: ResourcesService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  async send(
    reply: Reply,
    { client, signedIn, access, redirectUri, ...form }: ConsentQuestion,
  ): Promise<void> {
    const describe = await this.scopes.describedIn(this.views.readerOf(reply.request).language);
    const apis = await Promise.all(
      (access.resources ?? []).map(async (uri) => (await this.resources.find(uri))?.name ?? uri),
    );
    this.views.send(reply, PAGE, {
      ...form,
      fields: { ...form.fields, shown: ['scopes', ...access.scopes].join(' ') },
      clientName: client.shownName,
      login: loginOf(signedIn.user),
      apis,
      scopes: access.scopes.map((name) => ({ name, description: describe(name) })),
      unverified: client.isSelfRegistered,
      describedBy: client.source === 'metadata-document' && new URL(client.id).host,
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
