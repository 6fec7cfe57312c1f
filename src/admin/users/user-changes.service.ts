import { Injectable } from '@nestjs/common';
import type { Transaction } from '../../platform/database/transaction.js';
import type { Request } from '../../platform/http/request.js';
import { changesPassword, NewUser, type UserFields } from '../../users/user-fields.js';
import { normaliseEmail, type User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import type { Lock } from '../edits/edits.service.js';
import { LimitsService } from '../limits/limits.service.js';
import { OwnAccountGuard } from './own-account.guard.js';

/** What an administrator can change about a user, in the dashboard and through the API alike. */
@Injectable()
export class UserChangesService {
  constructor(
    private readonly users: UsersService,
    private readonly ownAccount: OwnAccountGuard,
    private readonly limits: LimitsService,
  ) {}

  async create(tx: Transaction, fields: NewUser): Promise<User> {
    const user = await this.users.create(tx, fields);
    await this.limits.assertMayMake(tx, { user });
    return user;
  }

  /** For a change to the user's own fields, or their deletion. */
  lockOn(id: string): Lock<User> {
    return async (tx) => this.withinReach(tx, await this.users.lockForEdit(tx, id));
  }

  /** For a change to what they hold, such as sessions, which need not wait for changes to other administrators. */
  lockOnAccess(id: string): Lock<User> {
    return async (tx) => this.withinReach(tx, await this.users.lock(tx, id));
  }

  /** Administrators who set their own password keep the session that they do it in, or they would never see a generated one. */
  async update(tx: Transaction, request: Request, user: User, fields: UserFields): Promise<User> {
    // Whoever chooses the address gets the reset links.
    const changesEmail = fields.email ? normaliseEmail(fields.email) !== user.email : fields.remove_email;
    const changesUsername = fields.username !== undefined && fields.username !== user.username;
    if (changesEmail || changesUsername || changesPassword(fields)) this.ownAccount.assert(request, user.id);
    const changed = await this.users.update(tx, user.id, fields, request.signedIn?.session.id);
    await this.limits.assertMayMake(tx, { user: changed });
    return changed;
  }

  private async withinReach(tx: Transaction, user: User): Promise<User> {
    await this.limits.assertMayChange(tx, { user });
    return user;
  }
}
