import { Controller, Get, Param, Res } from '@nestjs/common';
import { RolesService } from '../../access/roles/roles.service.js';
import { RulebookService } from '../../access/rulebook.service.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { usesSecret } from '../../clients/client-rules.js';
import type { Client } from '../../clients/client.entity.js';
import { Settings } from '../../platform/config/settings.js';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Site, withQuery } from '../../platform/http/site.js';
import { Clock } from '../../platform/runtime/clock.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import type { PageLayout } from '../dashboard/navigation.js';
import { pagingOf } from '../dashboard/paging.js';
import { LimitsService } from '../limits/limits.service.js';
import { permits } from '../limits/permissions.js';
import { chartsOf } from '../overview/charts.js';
import { OverviewService } from '../overview/overview.service.js';
import { PLAYGROUND_ROUTE } from '../playground/playground-client.js';
import { RefusalReportsService } from '../refusals/refusal-reports.service.js';
import { ClientChangesService } from './client-changes.service.js';
import { AUTH_METHOD_LABELS, badgesOf, grantLabelsOf, routeOf, SOURCE_LABELS } from './client-labels.js';
import { readClientQuery } from './client-query.js';
import { snippetsFor } from './client-snippets.js';
import { warningsAbout } from './client-warnings.js';
import { KnownScopesService } from './known-scopes.service.js';

const LIST_PAGE = template(import.meta.url, 'clients.hbs');
const CLIENT_PAGE = template(import.meta.url, 'client.hbs');

export function clientPageLayout(client: Client, tab: 'Overview' | 'Settings' | 'Token hook'): PageLayout {
  const tabs: NonNullable<PageLayout['tabs']> = [
    { label: 'Overview', route: routeOf(client) },
    { label: 'Settings', route: routeOf(client, '/settings') },
    { label: 'Token hook', route: routeOf(client, '/hook') },
    { label: 'Token preview', route: withQuery('/admin/preview', { client_id: client.id }), needs: 'read' },
    { label: 'Refusals', route: withQuery('/admin/refusals', { client_id: client.id }), needs: 'read' },
    { label: 'History', route: withQuery('/admin/audit', { client_id: client.id }), needs: 'read' },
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
    private readonly dashboard: DashboardService,
    private readonly queries: ClientQueryService,
    private readonly changes: ClientChangesService,
    private readonly knownScopes: KnownScopesService,
    private readonly overview: OverviewService,
    private readonly refusals: RefusalReportsService,
    private readonly limits: LimitsService,
    private readonly rulebooks: RulebookService,
    private readonly roles: RolesService,
    private readonly settings: Settings,
    private readonly site: Site,
    private readonly clock: Clock,
  ) {}

  @Get()
  @DashboardRoute('readClients')
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = await this.queries.search(readClientQuery(query));
    this.dashboard.show(reply, LIST_PAGE, {
      section: 'clients',
      lead: 'The apps and services that can ask for tokens.',
      action: { label: 'New client', route: '/admin/new/client', needs: 'clients' },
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
  @DashboardRoute('readClients')
  async show(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const client = await this.queries.get(id);
    const [activity, refusals, known, rulebook, ownRoles] = await Promise.all([
      this.overview.activity('24h', id),
      this.refusals.search({ clientId: id, limit: 3 }),
      this.knownScopes.all(),
      this.rulebooks.get(),
      this.roles.ofClient(id),
    ]);
    const notice = this.dashboard.takeNotice(reply);
    // Another tab may have made the change that the notice is about.
    const secret = notice?.route === routeOf(client) ? notice.secret?.value : undefined;
    const { previousSecretEndsAt: overlapEnd } = client;
    const page = {
      ...clientPageLayout(client, 'Overview'),
      action:
        client.source === 'built-in'
          ? undefined
          : {
              label: 'Try in the playground',
              route: withQuery(PLAYGROUND_ROUTE, { client_id: client.id }),
              needs: 'admin' as const,
            },
      client,
      route: routeOf(client),
      readOnly: await this.changes.explainReadOnly(reply.request, client),
      isOutOfReach: await this.limits.explainReadOnly(reply.request, 'clients', { client }),
      allowedRoles: client.settings.allowed_roles?.map((role) => ({
        name: role,
        exists: rulebook.hasRole(role),
      })),
      ownRoles,
      mayDelete: ownRoles.length === 0 || permits(reply.request.rights, 'admin'),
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
      refusals: permits(reply.request.rights, 'read') ? refusals.items : [],
    };
    this.dashboard.show(reply, CLIENT_PAGE, page, notice);
  }
}
