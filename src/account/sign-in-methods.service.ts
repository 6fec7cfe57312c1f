import { Injectable } from '@nestjs/common';
import { ConnectionPolicy } from '../access/connection-policy.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { text } from '../platform/i18n/text.js';
import { RelyingParty } from '../sign-in/factors/relying-party.js';
import { SocialProvidersService } from '../social/social-providers.service.js';
import { FactorsService } from '../users/factors/factors.service.js';
import { IdentitiesService } from '../users/identities/identities.service.js';
import { UsersService } from '../users/users.service.js';

/**
 * Removals that must not shut their own user out. Each removes first and looks at what is left, holding the user
 * all the while, so that two at once cannot each rely on what the other takes away.
 */
@Injectable()
export class SignInMethodsService {
  constructor(
    private readonly users: UsersService,
    private readonly factors: FactorsService,
    private readonly identities: IdentitiesService,
    private readonly providers: SocialProvidersService,
    private readonly policy: ConnectionPolicy,
    private readonly party: RelyingParty,
  ) {}

  /** @param demanded whether an operator demands a second factor of this user */
  async removeFactor(tx: Transaction, userId: string, id: string, demanded: boolean): Promise<void> {
    await this.factors.remove(tx, userId, id);
    await this.assertOneIsLeft(tx, userId);
    if (demanded && (await this.factors.listFor(userId, tx)).length === 0)
      throw new Refusal('conflict', text('factor.last'), {
        cause: `user ${userId} must have a second factor, and this is the last`,
        fix: 'Add another one first.',
      });
  }

  async unlink(tx: Transaction, userId: string, id: string): Promise<void> {
    if (await this.policy.isBinding(await this.users.lock(tx, userId), id, tx))
      throw new Refusal('conflict', text('provider.binding'), {
        cause: `the identity's connection is a directory, or is required for user ${userId}`,
        fix: "Unlink it on the user's page in the dashboard.",
      });
    await this.identities.unlink(tx, userId, id);
    await this.assertOneIsLeft(tx, userId);
  }

  private async assertOneIsLeft(tx: Transaction, userId: string): Promise<void> {
    if ((await this.users.lock(tx, userId)).passwordHash) return;
    for (const identity of await this.identities.listFor(userId, tx))
      if (await this.providers.canSignIn(identity, tx)) return;
    if (
      this.party.usable &&
      (await this.factors.listFor(userId, tx)).some(({ signsInAlone }) => signsInAlone)
    )
      return;
    throw new Refusal('conflict', text('account.last_way_in'), {
      cause: `user ${userId} would have no way to sign in`,
      fix: 'Add another one first.',
    });
  }
}
