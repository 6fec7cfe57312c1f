import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import { randomToken } from '../../platform/crypto/random.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import type { Reply, Request } from '../../platform/http/request.js';
import { assertUncommonPassword } from '../../users/common-passwords.js';
import { GroupsService } from '../../users/groups.service.js';
import { IdentitiesService } from '../../users/identities/identities.service.js';
import { userFieldsOf } from '../../users/user-columns.js';
import { NewUser } from '../../users/user-fields.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { loginOf, type User } from '../../users/user.entity.js';
import { ChoicesService } from '../dashboard/choices.service.js';
import { DashboardRoute } from '../dashboard/dashboard.service.js';
import { type EditPage, FormEditor, type FormPage } from '../dashboard/form-editor.js';
import { LimitsService } from '../limits/limits.service.js';
import { permits } from '../limits/permissions.js';
import { ChangesSignIn } from './own-account.guard.js';
import { UserChangesService } from './user-changes.service.js';
import { PASSWORD_FORM, type PasswordReset, type UserAccessFields, userForm } from './user-forms.js';
import { routeOf, userPageLayout } from './user-labels.js';

@Controller('admin')
export class UserFormsController {
  constructor(
    private readonly editor: FormEditor,
    private readonly changes: UserChangesService,
    private readonly queries: UserQueryService,
    private readonly choices: ChoicesService,
    private readonly limits: LimitsService,
    private readonly groups: GroupsService,
    private readonly identities: IdentitiesService,
  ) {}

  @Get('new/user')
  @DashboardRoute('users')
  async showNew(@Res() reply: Reply): Promise<void> {
    this.editor.showNew(reply, await this.newPage(reply.request));
  }

  @Post('new/user')
  @DashboardRoute('users')
  async create(@Res() reply: Reply): Promise<void> {
    await this.editor.create(reply, await this.newPage(reply.request), async (tx, fields) => {
      if (fields.password) await assertUncommonPassword(fields.password, fields);
      await this.assertTickedGroupsExist(tx, reply, fields.groups ?? []);
      return {
        route: routeOf(await this.changes.create(tx, fields)),
        message: `The user was created.${fields.password ? '' : ' They have no password yet; you can invite them below.'}`,
      };
    });
  }

  @Get('users/:id/settings')
  @DashboardRoute('readUsers')
  async showSettings(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const user = await this.queries.get(id);
    this.editor.show(reply, await this.settingsPage(reply.request, user), user);
  }

  @Post('users/:id/settings')
  @DashboardRoute('users')
  async saveSettings(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const page = await this.settingsPage(reply.request, await this.queries.get(id));
    await this.editor.save(reply, page, async (tx, fields, user, touched) => {
      await this.assertTickedGroupsExist(
        tx,
        reply,
        fields.groups?.filter((name) => !user.groups.includes(name)) ?? [],
      );
      // A box that was ticked for the old address says nothing about a new one.
      const email_verified = fields.email_verified === user.emailVerified ? null : fields.email_verified;
      // An empty box posts nothing, which would remove the claim rather than say that it is false.
      const unticked = 'phone_number_verified' in user.profile && fields.profile?.phone_number;
      const profile = { ...(unticked && { phone_number_verified: false }), ...fields.profile };
      // An emptied control posts nothing, which would leave its field as it is.
      const emptied = Object.fromEntries(touched.map((name) => [name, null]));
      const remove_email = touched.includes('email') && !fields.email;
      await this.changes.update(tx, reply.request, user, {
        ...emptied,
        ...fields,
        remove_email,
        email_verified,
        profile,
      });
      return { route: routeOf(user), message: 'The settings were saved.' };
    });
  }

  @Get('users/:id/password')
  @ChangesSignIn(DashboardRoute('users'))
  async showPassword(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const user = await this.queries.get(id);
    this.editor.show(reply, this.passwordPage(user), user);
  }

  @Post('users/:id/password')
  @ChangesSignIn(DashboardRoute('users'))
  async resetPassword(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const page = this.passwordPage(await this.queries.get(id));
    await this.editor.save(reply, page, async (tx, { password: typed, must_change_password }, user) => {
      if (typed) await assertUncommonPassword(typed, user);
      const password = typed ?? randomToken(15);
      await this.changes.update(tx, reply.request, user, { password, must_change_password });
      const hasOtherWays = user.hasSecondFactor || (await this.identities.listFor(user.id, tx)).length > 0;
      const message = `The password was reset.${hasOtherWays ? ' Their factors and linked providers still work; check them below.' : ''}`;
      return {
        route: routeOf(user),
        message,
        secret: typed ? undefined : { label: 'New password', value: password },
      };
    });
  }

  /** A typed name makes a group. A ticked one was there when the form was shown, and would come back without its rules. */
  private async assertTickedGroupsExist(tx: Transaction, { request }: Reply, names: string[]): Promise<void> {
    if (!formOf(request).all('ticked').includes('groups')) return;
    const [deleted] = await this.groups.findMissing(tx, names);
    if (deleted)
      throw Refusal.invalidField(
        'groups',
        `has ${deleted}, which was deleted while the form was open`,
        'conflict',
      );
  }

  private async accessFields({ rights }: Request): Promise<UserAccessFields> {
    return {
      groups: await this.choices.ofGroups('Groups', rights),
      roles: await this.choices.ofRoles('Roles', rights),
      ...(permits(rights, 'admin') && { admin: 'Administrator' }),
    };
  }

  private async newPage(request: Request): Promise<FormPage<NewUser>> {
    const layout = userForm(await this.accessFields(request), true);
    return { section: 'users', title: 'New user', layout, button: 'Create user', back: '/admin/users' };
  }

  private async settingsPage(request: Request, user: User): Promise<EditPage<NewUser, User>> {
    return {
      ...userPageLayout(user, 'Settings'),
      lock: this.changes.lockOn(user.id),
      valuesOf: userFieldsOf,
      layout: userForm(await this.accessFields(request), false),
      locked: await this.limits.explainReadOnly(request, 'users', { user }),
      button: 'Save changes',
      back: routeOf(user),
    };
  }

  private passwordPage(user: User): EditPage<PasswordReset, User> {
    return {
      section: 'users',
      title: `Reset the password of ${loginOf(user)}?`,
      lock: this.changes.lockOn(user.id),
      valuesOf: () => ({}),
      ifStale:
        'Their password may have been changed meanwhile; their history says. To set another, send the form again.',
      layout: PASSWORD_FORM,
      button: 'Reset password',
      destructive: true,
      back: routeOf(user),
    };
  }
}
