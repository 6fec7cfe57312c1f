import { Injectable } from '@nestjs/common';
import { isIdentityScope } from '../../access/scope-rules.js';
import { PRIVILEGED_SCOPES } from '../../clients/built-in-scopes.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import type { Client } from '../../clients/client.entity.js';
import { comparableUri, serves } from '../../clients/resource.entity.js';
import { ResourcesService } from '../../clients/resources.service.js';
import type { Explanation } from '../../platform/http/refusal.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { KnownScopesService } from '../clients/known-scopes.service.js';
import { DashboardService } from '../dashboard/dashboard.service.js';
import { MAX_LIMIT } from '../list-query.js';
import { PLAYGROUND_SCOPES } from './playground-client.js';
import { grantFor, type Trial } from './trials.service.js';

const PAGE = template(import.meta.url, 'playground.hbs');

const USUAL_SCOPES = ['openid', 'profile', 'email'];
export const PROMPTS = { consent: 'Show the consent page', login: 'Sign in again' };

export interface Start {
  client?: Client;
  /** As the form was sent. */
  trial?: Trial;
  prompts?: string[];
  problem?: Explanation;
  /** The browser was sent here from another name of this server. */
  moved?: boolean;
}

/** The form that begins a run. */
@Injectable()
export class StartPage {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly queries: ClientQueryService,
    private readonly knownScopes: KnownScopesService,
    private readonly resources: ResourcesService,
  ) {}

  async show(reply: Reply, { client, trial, prompts = ['consent'], problem, moved }: Start): Promise<void> {
    const [listed, known, allApis] = await Promise.all([
      this.queries.search({ limit: MAX_LIMIT }),
      this.knownScopes.all(),
      client ? this.resources.list() : [],
    ]);
    const offered = client?.scopes ?? PLAYGROUND_SCOPES;
    const scopes =
      trial?.scopes ?? (client ? offered.filter((one) => !PRIVILEGED_SCOPES.includes(one)) : USUAL_SCOPES);
    const apis = allApis.filter((api) => serves(api, offered));
    const fallback = comparableUri(client?.settings.default_resource ?? '');
    const others = listed.items.filter(({ id, source }) => source !== 'built-in' && id !== client?.id);
    this.dashboard.show(reply, PAGE, {
      section: 'playground',
      lead: "Run a real flow with any client's scopes and APIs, and see every request, reply and token.",
      client: client && { id: client.id, name: client.name },
      clients: [...(client ? [client] : []), ...others].map(({ id, name }) => ({ id, name })),
      hasMoreClients: listed.next !== undefined,
      signsIn: !client || client.mayUse(grantFor(client, 'authorization_code')),
      isService: client?.mayUse('client_credentials'),
      isHardened: client?.needsDpop || client?.settings.require_pushed_authorization_requests,
      scopes: offered.map((value) => ({
        value,
        label: value,
        hint: isIdentityScope(value)
          ? undefined
          : (known.get(value) ?? 'Unknown: not declared, and in no API'),
        chosen: scopes.includes(value),
      })),
      apis: apis.map(({ uri, name }) => ({
        value: uri,
        label: name,
        hint: [name !== uri && uri, comparableUri(uri) === fallback && 'its default']
          .filter(Boolean)
          .join(', '),
        chosen: trial?.resources.includes(uri),
      })),
      prompts: Object.entries(PROMPTS).map(([value, label]) => ({
        value,
        label,
        chosen: prompts.includes(value),
      })),
      problem,
      moved,
    });
  }
}
