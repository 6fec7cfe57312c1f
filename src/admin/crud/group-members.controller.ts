import { Controller, Get, Post, Res } from '@nestjs/common';
import { lacking, RightsService } from '../../access/rights.service.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf, queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { validate } from '../../platform/http/validate.js';
import { template } from '../../platform/views/template.js';
import { GroupsService } from '../../users/groups.service.js';
import { UserFields } from '../../users/user-fields.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { hasUnprovenEmail, loginOf, type User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { pagingOf } from '../dashboard/paging.js';
import { EditsService } from '../edits/edits.service.js';
import { LimitsService } from '../limits/limits.service.js';
import { permits } from '../limits/permissions.js';
import { readListQuery, readText } from '../list-query.js';
import { UserChangesService } from '../users/user-changes.service.js';
import { badgesOf, nameOf, routeOf } from '../users/user-labels.js';
import { GroupCrudService, MEMBERS_ROUTE, membersRoute } from './group-crud.service.js';

const PAGE = template(import.meta.url, 'group-members.hbs');

/** Membership is a field of the user, so each change here is an edit of that user. */
@Controller(MEMBERS_ROUTE)
export class GroupMembersController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly crud: GroupCrudService,
    private readonly groups: GroupsService,
    private readonly queries: UserQueryService,
    private readonly users: UsersService,
    private readonly edits: EditsService,
    private readonly changes: UserChangesService,
    private readonly limits: LimitsService,
    private readonly rights: RightsService,
  ) {}

  @Get()
  @DashboardRoute('readUsers')
  list(@Res() reply: Reply): Promise<void> {
    return this.show(reply);
  }

  @Post()
  @DashboardRoute('users')
  async add(@Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const group = queryOf(request).require('key');
    const typed = readText(formOf(request), 'user');
    const refusal = await this.dashboard.attempt(reply, async (tx) => {
      const user = await this.edits.lock(tx, request, this.changes.lockOn((await this.find(tx, typed)).id));
      // Giving it to a user would make a deleted group again, without its rules.
      if ((await this.groups.findMissing(tx, [group])).length > 0)
        throw Refusal.invalidField('key', 'names no group', 'not_found');
      const route = membersRoute(group);
      if (user.groups.includes(group)) return { route, message: `${loginOf(user)} is a member already.` };
      await this.changes.update(tx, request, user, validate(UserFields, { groups: [...user.groups, group] }));
      const caution = hasUnprovenEmail(user)
        ? " They have only claimed this address: it may be someone else's."
        : '';
      return { route, message: `${loginOf(user)} was added.${caution}` };
    });
    if (refusal)
      await this.show(reply, { typed, error: refusal.message.replace(/^groups /, 'Their groups ') });
  }

  @Post('remove')
  @DashboardRoute('users')
  remove(@Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const group = queryOf(request).require('key');
    return this.dashboard.edit(
      reply,
      this.changes.lockOn(formOf(request).require('user')),
      async (tx, user) => {
        await this.changes.update(tx, request, user, {
          groups: user.groups.filter((name) => name !== group),
        });
        return { route: membersRoute(group), message: `${loginOf(user)} is no longer a member.` };
      },
    );
  }

  private async find(tx: Transaction, typed = ''): Promise<User> {
    const user = await this.users.findByIdOrLogin(typed, tx);
    if (user) return user;
    throw new Refusal('invalid_request', 'No user has this address, username or ID', {
      cause: 'the new member is not a user',
      fix: 'Type the whole address or username of one user. Create them under Users first, if they are new.',
    });
  }

  private async show(reply: Reply, refused: { typed?: string; error?: string } = {}): Promise<void> {
    const query = queryOf(reply.request);
    const group = query.require('key');
    const { fields } = await this.crud.get(group);
    const { items, next } = await this.queries.search({ ...readListQuery(query), group });
    const { request } = reply;
    const { rights = [] } = request;
    const isOpen =
      permits(rights, 'users') &&
      lacking(rights, await this.rights.ofHolder({ groups: [group] })).length === 0;
    this.dashboard.show(reply, PAGE, {
      ...(await this.crud.pageLayoutOf(group, 'Members')),
      ...refused,
      group,
      about: fields.description,
      isOpen,
      roles: fields.roles,
      needsSecondFactor: fields.require_second_factor,
      paging: pagingOf(membersRoute(group), query, ['search'], next),
      members: await Promise.all(
        items.map(async (user) => ({
          id: user.id,
          login: loginOf(user),
          name: nameOf(user),
          route: routeOf(user),
          badges: badgesOf(user),
          readOnly: await this.limits.explainReadOnly(request, 'users', { user }),
        })),
      ),
    });
  }
}
