import { Controller, Get, Param, Res } from '@nestjs/common';
import { queryOf } from '../../platform/http/parameters.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { Sessions } from '../../sessions/sessions.js';
import { Factors } from '../../users/factors/factors.js';
import { Identities } from '../../users/identities/identities.js';
import { UserDirectory } from '../../users/user-directory.js';
import { hasAddress, hasUnprovenEmail } from '../../users/user.entity.js';
import { Dashboard, DashboardRoute } from '../dashboard/dashboard.js';
import { pagingOf } from '../dashboard/paging.js';
import { UserAccess } from './user-access.js';
import { badgesOf, nameOf, routeOf, userFrame } from './user-labels.js';
import { readUserQuery } from './user-query.js';

const LIST_PAGE = template(import.meta.url, 'users.hbs');
const USER_PAGE = template(import.meta.url, 'user.hbs');

@Controller('admin/users')
export class UserPagesController {
  constructor(
    private readonly dashboard: Dashboard,
    private readonly directory: UserDirectory,
    private readonly access: UserAccess,
    private readonly sessions: Sessions,
    private readonly factors: Factors,
    private readonly identities: Identities,
  ) {}

  @Get()
  @DashboardRoute()
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = await this.directory.search(readUserQuery(query));
    this.dashboard.show(reply, LIST_PAGE, {
      section: 'users',
      lead: 'The people who can sign in.',
      action: { label: 'New user', route: '/admin/new/user' },
      paging: pagingOf('/admin/users', query, ['search', 'group', 'admin', 'disabled'], next),
      users: items.map((user) => ({
        ...user,
        name: nameOf(user),
        route: routeOf(user),
        badges: badgesOf(user),
      })),
    });
  }

  @Get(':id')
  @DashboardRoute()
  async show(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const user = await this.directory.get(id);
    const [sessions, grants, factors, identities] = await Promise.all([
      this.sessions.listFor(user.id),
      this.access.grantsOf(user.id),
      this.factors.listFor(user.id),
      this.identities.listFor(user.id),
    ]);
    this.dashboard.show(reply, USER_PAGE, {
      ...userFrame(user, 'Overview'),
      user,
      name: nameOf(user),
      route: routeOf(user),
      sessions,
      grants,
      factors,
      identities,
      ownSessionId: reply.request.signedIn?.session.id,
      isUnproven: hasUnprovenEmail(user) && hasAddress(user),
      canVerify: !user.emailVerified && hasAddress(user),
    });
  }
}
