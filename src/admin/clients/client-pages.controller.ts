import { Controller, Get, Param, Res } from '@nestjs/common';
import { ClientDirectory } from '../../clients/client-directory.js';
import { usesSecret } from '../../clients/client-rules.js';
import type { Client } from '../../clients/client.entity.js';
import { Settings } from '../../platform/config/settings.js';
import { queryOf } from '../../platform/http/parameters.js';
import type { Reply } from '../../platform/http/request.js';
import { Site, withQuery } from '../../platform/http/site.js';
import { Clock } from '../../platform/runtime/clock.js';
import { template } from '../../platform/views/template.js';
import { Dashboard, DashboardRoute } from '../dashboard/dashboard.js';
import type { Frame } from '../dashboard/navigation.js';
import { pagingOf } from '../dashboard/paging.js';
import { chartsOf } from '../overview/charts.js';
import { Overview } from '../overview/overview.js';
import { PLAYGROUND_ROUTE } from '../playground/playground-client.js';
import { RefusalReports } from '../refusals/refusal-reports.js';
import { ClientChanges } from './client-changes.js';
import { AUTH_METHOD_LABELS, badgesOf, grantLabelsOf, routeOf, SOURCE_LABELS } from './client-labels.js';
import { readClientQuery } from './client-query.js';
import { snippetsFor } from './client-snippets.js';
import { warningsAbout } from './client-warnings.js';
import { KnownScopes } from './known-scopes.js';

const LIST_PAGE = template(import.meta.url, 'clients.hbs');
const CLIENT_PAGE = template(import.meta.url, 'client.hbs');

export function clientFrame(client: Client, tab: 'Overview' | 'Settings'): Frame {
  const tabs = [
    { label: 'Overview', route: routeOf(client) },
    { label: 'Settings', route: routeOf(client, '/settings') },
    { label: 'Refusals', route: withQuery('/admin/refusals', { client_id: client.id }) },
    { label: 'History', route: withQuery('/admin/audit', { client_id: client.id }) },
  ];
  return {
    section: 'clients',
    title: client.name,
    badges: badgesOf(client),
    tabs: tabs.map((link) => ({ ...link, current: link.label === tab })),
  };
}

@Controller('admin/clients')
export class ClientPagesController {
  constructor(
    private readonly dashboard: Dashboard,
    private readonly directory: ClientDirectory,
    private readonly changes: ClientChanges,
    private readonly knownScopes: KnownScopes,
    private readonly overview: Overview,
    private readonly refusals: RefusalReports,
    private readonly settings: Settings,
    private readonly site: Site,
    private readonly clock: Clock,
  ) {}

  @Get()
  @DashboardRoute()
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = await this.directory.search(readClientQuery(query));
    this.dashboard.show(reply, LIST_PAGE, {
      section: 'clients',
      lead: 'The apps and services that can ask for tokens.',
      action: { label: 'New client', route: '/admin/new/client' },
      sources: SOURCE_LABELS,
      paging: pagingOf('/admin/clients', query, ['search', 'source', 'disabled'], next),
      clients: items.map((client) => ({
        id: client.id,
        name: client.name,
        createdAt: client.createdAt,
        route: routeOf(client),
        grants: grantLabelsOf(client),
        badges: badgesOf(client),
      })),
    });
  }

  @Get(':id')
  @DashboardRoute()
  async show(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const client = await this.directory.get(id);
    const [activity, refusals, known] = await Promise.all([
      this.overview.activity('24h', id),
      this.refusals.search({ clientId: id, limit: 3 }),
      this.knownScopes.all(),
    ]);
    const notice = this.dashboard.takeNotice(reply);
    // Another tab may have made the change that the notice is about.
    const secret = notice?.route === routeOf(client) ? notice.secret?.value : undefined;
    const { previousSecretEndsAt: overlapEnd } = client;
    const page = {
      ...clientFrame(client, 'Overview'),
      action:
        client.source === 'built-in'
          ? undefined
          : { label: 'Try in the playground', route: withQuery(PLAYGROUND_ROUTE, { client_id: client.id }) },
      client,
      route: routeOf(client),
      readOnly: this.changes.explainReadOnly(client),
      hasSecret: usesSecret(client.settings),
      authentication: AUTH_METHOD_LABELS.get(client.settings.token_endpoint_auth_method ?? ''),
      grants: grantLabelsOf(client),
      scopes: client.scopes.map((name) => ({ name, about: known.get(name), isKnown: known.has(name) })),
      warnings: warningsAbout(client, [...known.keys()]),
      overlapEnd: overlapEnd && !this.clock.hasPassed(overlapEnd) ? overlapEnd : undefined,
      snippets: snippetsFor({
        client,
        site: this.site,
        issuer: this.settings.issuer,
        audience: client.settings.default_resource ?? this.settings.accessTokenAudience,
        secret,
      }),
      tokens: chartsOf(activity).tokens,
      refusals: refusals.items,
    };
    this.dashboard.show(reply, CLIENT_PAGE, page, notice);
  }
}
