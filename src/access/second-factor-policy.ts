import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { Client } from '../clients/client.entity.js';
import { Settings } from '../platform/config/settings.js';
import { isMultiFactor } from '../sessions/assurance.js';
import type { SignedIn } from '../sessions/sessions.service.js';
import { GroupsService } from '../users/groups.service.js';
import type { User } from '../users/user.entity.js';
import type { SignIn } from './access.js';
import { RightsService } from './rights.service.js';

@Injectable()
export class SecondFactorPolicy {
  constructor(
    private readonly groups: GroupsService,
    private readonly rights: RightsService,
    private readonly settings: Settings,
  ) {}

  /** Whether an operator demands a second factor of this user, here. */
  async isRequired(user: User, client?: Client, manager?: EntityManager): Promise<boolean> {
    return (
      (this.settings.adminRequireSecondFactor && (await this.rights.ofUser(user, manager)).length > 0) ||
      client?.settings.require_second_factor === true ||
      this.groups.anyRequiresSecondFactor(user.groups, manager)
    );
  }

  /** Whether the session has yet to show a second factor, because the user has one or must have one. */
  isPending({ session, user }: SignedIn, manager?: EntityManager): Promise<boolean> {
    return this.isPendingFor({ user, methods: session.methods, present: true }, undefined, manager);
  }

  async isPendingFor(signIn: SignIn, client?: Client, manager?: EntityManager): Promise<boolean> {
    if (isMultiFactor(signIn)) return false;
    return (signIn.present && signIn.user.hasSecondFactor) || this.isRequired(signIn.user, client, manager);
  }
}
