import { Controller, Param, Post, Res } from '@nestjs/common';
import { Refusal } from '../../platform/http/refusal.js';
import type { Reply } from '../../platform/http/request.js';
import { timestamp } from '../../platform/runtime/clock.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { FactorsService } from '../../users/factors/factors.service.js';
import { LINK_PURPOSES } from '../../users/links/account-link.entity.js';
import { AccountLinksService } from '../../users/links/account-links.service.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { loginOf, type User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { type Confirmation, DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { EditsService } from '../edits/edits.service.js';
import { ChangesSignIn } from './own-account.guard.js';
import { UserAccessService } from './user-access.service.js';
import { UserChangesService } from './user-changes.service.js';
import { routeOf } from './user-labels.js';

@Controller('admin/users/:id')
export class UserActionsController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly queries: UserQueryService,
    private readonly edits: EditsService,
    private readonly changes: UserChangesService,
    private readonly users: UsersService,
    private readonly access: UserAccessService,
    private readonly sessions: SessionsService,
    private readonly factors: FactorsService,
    private readonly links: AccountLinksService,
  ) {}

  @Post('disable')
  @DashboardRoute('users')
  disable(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.confirm(reply, id, (user) => ({
      title: `Disable ${loginOf(user)}?`,
      consequence:
        'They cannot sign in, and all of their sessions and tokens end. You can enable them again.',
      button: 'Disable user',
      lock: this.changes.lockOn(id),
      change: (tx) => this.users.update(tx, user.id, { disabled: true }),
      done: 'The user was disabled.',
    }));
  }

  @Post('enable')
  @DashboardRoute('users')
  enable(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.dashboard.edit(reply, this.changes.lockOn(id), async (tx) => ({
      route: routeOf(await this.users.update(tx, id, { disabled: false })),
      message: 'The user was enabled.',
    }));
  }

  @Post('delete')
  @DashboardRoute('users')
  delete(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.confirm(reply, id, (user) => ({
      title: `Delete ${loginOf(user)}?`,
      consequence: 'Their account, sessions, tokens and consents are deleted. This cannot be undone.',
      button: 'Delete user',
      shown: user,
      lock: this.changes.lockOn(id),
      change: (tx) => this.users.delete(tx, user.id),
      done: 'The user was deleted.',
      next: '/admin/users',
    }));
  }

  @Post('sign-out')
  @DashboardRoute('users')
  signOut(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.confirm(reply, id, (user) => ({
      title: `Sign ${loginOf(user)} out everywhere?`,
      consequence: 'All of their sessions, tokens and unused password links end. They can sign in again.',
      button: 'Sign out everywhere',
      change: (tx, locked) => this.access.signOutEverywhere(tx, locked),
      done: 'All of their sessions and tokens were ended.',
    }));
  }

  @Post('sessions/:session/end')
  @DashboardRoute('users')
  endSession(@Param('id') id: string, @Param('session') session: string, @Res() reply: Reply): Promise<void> {
    return this.confirm(reply, id, (user) => ({
      title: `End this session of ${loginOf(user)}?`,
      consequence: 'That browser has to sign in again.',
      button: 'End session',
      change: (tx) => this.sessions.end(tx, user.id, session),
      done: 'The session was ended.',
    }));
  }

  @Post('grants/:client/end')
  @DashboardRoute('users')
  endGrant(@Param('id') id: string, @Param('client') client: string, @Res() reply: Reply): Promise<void> {
    return this.confirm(reply, id, (user) => ({
      title: `Withdraw this app's access to ${loginOf(user)}?`,
      consequence: 'The tokens that it holds for them are revoked, and their consent is forgotten.',
      button: 'Withdraw access',
      change: (tx, locked) => this.access.endGrant(tx, locked, client),
      done: "The app's access was withdrawn.",
    }));
  }

  @Post('factors/:factor/remove')
  @ChangesSignIn(DashboardRoute('users'))
  removeFactor(@Param('id') id: string, @Param('factor') factor: string, @Res() reply: Reply): Promise<void> {
    return this.confirm(reply, id, (user) => ({
      title: `Remove this second factor of ${loginOf(user)}?`,
      consequence:
        'Be sure that the request really comes from them. Their recovery codes go with their last factor.',
      button: 'Remove factor',
      change: (tx) => this.factors.remove(tx, user.id, factor),
      done: 'The factor was removed.',
    }));
  }

  @Post('identities/:identity/unlink')
  @ChangesSignIn(DashboardRoute('users'))
  unlink(@Param('id') id: string, @Param('identity') identity: string, @Res() reply: Reply): Promise<void> {
    return this.confirm(reply, id, (user) => ({
      title: `Unlink this provider from ${loginOf(user)}?`,
      consequence:
        'They can no longer sign in through it. If it was their only way in, send them an invitation.',
      button: 'Unlink provider',
      change: (tx, locked) => this.access.unlink(tx, locked, identity),
      done: 'The provider was unlinked.',
    }));
  }

  @Post('links/:purpose')
  @ChangesSignIn(DashboardRoute('users'))
  async sendLink(
    @Param('id') id: string,
    @Param('purpose') name: string,
    @Res() reply: Reply,
  ): Promise<void> {
    const user = await this.queries.get(id);
    const purpose = LINK_PURPOSES.find((candidate) => candidate === name);
    if (!purpose)
      throw new Refusal('not_found', 'There is no such kind of link', {
        cause: 'the address names no kind of link',
        fix: `Use one of ${LINK_PURPOSES.join(', ')}.`,
      });
    const link = await this.edits.commit(reply.request, this.changes.lockOnAccess(id), (tx) =>
      this.links.create(tx, id, purpose),
    );
    const { url, mailError, isRetried, expiresAt } = await this.links.deliver(link);
    const delivery = mailError
      ? `could not be mailed (${mailError.slice(0, 300)})${isRetried ? ', and the mail will be tried again' : ''}`
      : `was ${url ? 'made' : 'mailed'}`;
    this.dashboard.finish(reply, {
      route: routeOf(user),
      message: `The link ${delivery}. It works once, until ${timestamp(expiresAt)}.`,
      ...(url && { secret: { label: 'Link to pass on', value: url } }),
    });
  }

  private async confirm(
    reply: Reply,
    id: string,
    ask: (user: User) => Omit<Confirmation<User>, 'section' | 'back'>,
  ): Promise<void> {
    const user = await this.queries.get(id);
    await this.dashboard.confirm(reply, {
      section: 'users',
      back: routeOf(user),
      lock: this.changes.lockOnAccess(id),
      ...ask(user),
    });
  }
}
