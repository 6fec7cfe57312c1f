import { Injectable } from '@nestjs/common';
import { Settings } from '../platform/config/settings.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import type { Origin } from '../platform/runtime/origin.js';
import { IdentitiesService } from '../users/identities/identities.service.js';
import { noAddress, type User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import type { ExternalProfile } from './external-profile.js';
import { askProvider } from './provider-failures.js';

export interface Match {
  user: User;
  /** If not, the user merely has the same address, or has it as a username, which proves nothing. */
  linked: boolean;
}

/** Finds the user that an identity stands for, or makes one. */
@Injectable()
export class SocialAccountsService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly identities: IdentitiesService,
    private readonly settings: Settings,
  ) {}

  async match(origin: Origin, label: string, facts: ExternalProfile): Promise<Match> {
    const existing = await this.database.transaction(origin, (tx) => this.findMatch(tx, facts));
    // Some providers let anyone claim any address. Where sign-up is barred, that must not reveal who has an account.
    if (existing && (existing.linked || facts.emailVerified)) return existing;
    // This may call the provider, so it stays outside of any transaction.
    const cause = await this.findSignUpDenial(label, facts);
    if (cause) {
      const description = `${facts.identity.label} at ${label} is linked to no account here, and cannot create one. If you have an account, sign in another way and link ${label} on your account page. If not, ask an administrator for an invitation.`;
      throw new Refusal('access_denied', description, {
        cause,
        fix: 'Invite the user from the dashboard, or widen OAUTH2_SOCIAL_SIGN_UP and its limits.',
      });
    }
    return this.database.transaction(
      origin,
      async (tx) => (await this.findMatch(tx, facts)) ?? this.signUp(tx, facts),
    );
  }

  private async findMatch(tx: Transaction, { identity, email }: ExternalProfile): Promise<Match | undefined> {
    const owner = await this.identities.ownerOf(tx, identity);
    if (owner) return { user: owner, linked: true };
    const namesake = email && (await this.users.findByLogin(email, tx));
    return namesake ? { user: namesake, linked: false } : undefined;
  }

  private async signUp(
    tx: Transaction,
    { identity, email, emailVerified, profile }: ExternalProfile,
  ): Promise<Match> {
    const fields = { email: email ?? noAddress(), email_verified: emailVerified, profile };
    const user = await this.users.create(tx, fields, { selfRegistered: true });
    await this.identities.link(tx, user.id, identity);
    return { user, linked: true };
  }

  /** Once any limit is set, a newcomer has to meet one, whichever provider they come through. */
  private async findSignUpDenial(
    label: string,
    { email, emailVerified, isMember }: ExternalProfile,
  ): Promise<string | undefined> {
    const {
      socialSignUp,
      socialSignUpDomains: domains,
      microsoftSignUpTenants,
      githubSignUpOrganizations,
    } = this.settings;
    if (!socialSignUp) return 'OAUTH2_SOCIAL_SIGN_UP is false';
    if (domains.length + microsoftSignUpTenants.length + githubSignUpOrganizations.length === 0)
      return undefined;
    if (emailVerified && domains.some((domain) => email?.endsWith(`@${domain.toLowerCase()}`)))
      return undefined;
    if (isMember && (await askProvider(label, isMember))) return undefined;
    return `the address is ${emailVerified ? 'at no listed domain' : 'not verified'}, and the user is in no listed tenant or organisation`;
  }
}
