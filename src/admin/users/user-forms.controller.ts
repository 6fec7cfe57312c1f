import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import { randomToken } from '../../platform/crypto/random.js';
import type { Reply } from '../../platform/http/request.js';
import { Groups } from '../../users/groups.js';
import { UserDirectory } from '../../users/user-directory.js';
import type { User } from '../../users/user.entity.js';
import { Users } from '../../users/users.js';
import { Dashboard, DashboardRoute, type FormPage } from '../dashboard/dashboard.js';
import { userFieldsOf } from '../record-fields.js';
import type { NewUser } from './new-user.js';
import { PASSWORD_FORM, userForm, type PasswordReset } from './user-forms.js';
import { routeOf, userFrame } from './user-labels.js';

@Controller('admin')
export class UserFormsController {
  constructor(
    private readonly dashboard: Dashboard,
    private readonly directory: UserDirectory,
    private readonly users: Users,
    private readonly groups: Groups,
  ) {}

  @Get('new/user')
  @DashboardRoute()
  async showNew(@Res() reply: Reply): Promise<void> {
    this.dashboard.showForm(reply, await this.newPage());
  }

  @Post('new/user')
  @DashboardRoute()
  async create(@Res() reply: Reply): Promise<void> {
    await this.dashboard.saveForm(reply, await this.newPage(), async (tx, fields) => ({
      route: routeOf(await this.users.create(tx, fields)),
      message: `The user was created.${fields.password ? '' : ' They have no password yet; you can invite them below.'}`,
    }));
  }

  @Get('users/:id/settings')
  @DashboardRoute()
  async showSettings(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const user = await this.directory.get(id);
    this.dashboard.showForm(reply, await this.settingsPage(user), userFieldsOf(user));
  }

  @Post('users/:id/settings')
  @DashboardRoute()
  async saveSettings(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const user = await this.directory.get(id);
    await this.dashboard.saveForm(reply, await this.settingsPage(user), async (tx, fields) => {
      // A box that was ticked for the old address says nothing about a new one.
      const email_verified = fields.email_verified === user.emailVerified ? null : fields.email_verified;
      // An empty box posts nothing, which would remove the claim rather than say that it is false.
      const unticked = 'phone_number_verified' in user.profile && fields.profile?.phone_number;
      const profile = { ...(unticked && { phone_number_verified: false }), ...fields.profile };
      await this.users.update(tx, user.id, { ...fields, email_verified, profile });
      return { route: routeOf(user), message: 'The settings were saved.' };
    });
  }

  @Get('users/:id/password')
  @DashboardRoute()
  async showPassword(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    this.dashboard.showForm(reply, passwordPage(await this.directory.get(id)));
  }

  @Post('users/:id/password')
  @DashboardRoute()
  async resetPassword(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const user = await this.directory.get(id);
    await this.dashboard.saveForm(reply, passwordPage(user), async (tx, { password: typed }) => {
      const password = typed ?? randomToken(15);
      // Administrators who reset their own password stay signed in, or they would never see the generated one.
      await this.users.update(tx, user.id, { password }, reply.request.signedIn?.session.id);
      const secret = typed ? undefined : { label: 'New password', value: password };
      return { route: routeOf(user), message: 'The password was reset.', secret };
    });
  }

  private async newPage(): Promise<FormPage<NewUser>> {
    const layout = userForm(await this.groups.list(), true);
    return { section: 'users', title: 'New user', layout, button: 'Create user', back: '/admin/users' };
  }

  private async settingsPage(user: User): Promise<FormPage<NewUser>> {
    const layout = userForm(await this.groups.list(), false);
    return { ...userFrame(user, 'Settings'), layout, button: 'Save changes', back: routeOf(user) };
  }
}

function passwordPage(user: User): FormPage<PasswordReset> {
  return {
    section: 'users',
    title: `Reset the password of ${user.email}?`,
    layout: PASSWORD_FORM,
    button: 'Reset password',
    destructive: true,
    back: routeOf(user),
  };
}
