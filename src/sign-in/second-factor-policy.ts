import { Injectable } from '@nestjs/common';
import type { Client } from '../clients/client.entity.js';
import { Settings } from '../platform/config/settings.js';
import { isMultiFactor } from '../sessions/assurance.js';
import type { SignedIn } from '../sessions/sessions.js';
import { Groups } from '../users/groups.js';
import type { User } from '../users/user.entity.js';

@Injectable()
export class SecondFactorPolicy {
  constructor(
    private readonly groups: Groups,
    private readonly settings: Settings,
  ) {}

  /** Whether an operator demands a second factor of this user, here. */
  async isDemanded(user: User, client?: Client): Promise<boolean> {
    return (
      (user.admin && this.settings.adminRequireSecondFactor) ||
      client?.settings.require_second_factor === true ||
      this.groups.anyRequiresSecondFactor(user.groups)
    );
  }

  /** Whether the session has yet to show a second factor, because the user has one or must have one. */
  async isOwed({ session, user }: SignedIn, client?: Client): Promise<boolean> {
    if (isMultiFactor(session)) return false;
    return user.hasSecondFactor || this.isDemanded(user, client);
  }
}
