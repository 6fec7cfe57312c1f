import { Controller, Get, Param, Res } from '@nestjs/common';
import { RulebookService } from '../../access/rulebook.service.js';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { FactorsService } from '../../users/factors/factors.service.js';
import { IdentitiesService } from '../../users/identities/identities.service.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { hasAddress, hasUnprovenEmail, loginOf } from '../../users/user.entity.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { pagingOf } from '../dashboard/paging.js';
import { LimitsService } from '../limits/limits.service.js';
import { describeHolding } from '../preview/role-reasons.js';
import { UserAccessService } from './user-access.service.js';
import { badgesOf, nameOf, routeOf, userPageLayout } from './user-labels.js';
import { readUserQuery } from './user-query.js';

const LIST_PAGE = template(import.meta.url, 'users.hbs');
const USER_PAGE = template(import.meta.url, 'user.hbs');

@Controller('admin/users')
export class UserPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly queries: UserQueryService,
    private readonly access: UserAccessService,
    private readonly sessions: SessionsService,
    private readonly factors: FactorsService,
    private readonly identities: IdentitiesService,
    private readonly rulebooks: RulebookService,
    private readonly limits: LimitsService,
  ) {}

  @Get()
  @DashboardRoute('readUsers')
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const rulebook = await this.rulebooks.get();
    const { items, next } = await this.queries.search(readUserQuery(query, rulebook));
    this.dashboard.show(reply, LIST_PAGE, {
      section: 'users',
      lead: 'The people who can sign in.',
      action: { label: 'New user', route: '/admin/new/user', needs: 'users' },
      paging: pagingOf('/admin/users', query, ['search', 'group', 'role', 'admin', 'disabled'], next),
      users: items.map((user) => ({
        ...user,
        login: loginOf(user),
        name: nameOf(user),
        route: routeOf(user),
        badges: badgesOf(user, rulebook.rightsOf(user)),
      })),
    });
  }

  @Get(':id')
  @DashboardRoute('readUsers')
  async show(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const user = await this.queries.get(id);
    const [sessions, grants, factors, identities] = await Promise.all([
      this.sessions.listFor(user.id),
      this.access.grantsOf(user.id),
      this.factors.listFor(user.id),
      this.identities.listFor(user.id),
    ]);
    const rulebook = await this.rulebooks.get();
    const roles = rulebook.rolesOf(user);
    const rights = rulebook.rightsOf(user, roles);
    this.dashboard.show(reply, USER_PAGE, {
      ...userPageLayout(user, 'Overview'),
      badges: badgesOf(user, rights),
      rights: user.admin ? [] : rights,
      readOnly: await this.limits.explainReadOnly(reply.request, 'users', { user }),
      email: hasAddress(user) && user.email,
      roles: roles.names.map((role) => ({ name: role, how: describeHolding(roles, role) })),
      hasAttributes: Object.keys(user.attributes).length > 0,
      user,
      name: nameOf(user),
      route: routeOf(user),
      sessions,
      grants,
      factors,
      identities,
      ownSessionId: reply.request.signedIn?.session.id,
      isUnproven: hasUnprovenEmail(user),
      canVerify: !user.emailVerified && hasAddress(user),
    });
  }
}
