import { Injectable } from '@nestjs/common';
import { ConnectionPolicy } from '../../access/connection-policy.js';
import { RightsService } from '../../access/rights.service.js';
import { Connection } from '../../connections/connection.entity.js';
import { Database } from '../../platform/database/database.js';
import { withRollback } from '../../platform/database/rollback.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { Clock } from '../../platform/runtime/clock.js';
import { FailureLog } from '../../platform/runtime/failure-log.js';
import { Logger } from '../../platform/runtime/logger.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { IdentitiesService, type ProvenIdentity } from '../../users/identities/identities.service.js';
import { noAddress, User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import type { ExternalProfile } from './external-profile.js';
import { FollowingService } from './following.service.js';
import { SignUpPolicy } from './sign-up-policy.js';

export interface Match {
  user: User;
  /** A namesake merely has the same address or username, which proves nothing. The others are linked now. */
  as: 'known' | 'provisioned' | 'vouched' | 'new' | 'namesake';
  /** Why a namesake was not joined. */
  obstacle?: string;
}

/** The one path from an identity to its user, for every kind of connection. */
@Injectable()
export class SocialAccountsService {
  private readonly failures: FailureLog;

  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly identities: IdentitiesService,
    private readonly following: FollowingService,
    private readonly signUps: SignUpPolicy,
    private readonly rights: RightsService,
    private readonly policy: ConnectionPolicy,
    logger: Logger,
    clock: Clock,
  ) {
    this.failures = new FailureLog(logger, clock);
  }

  /** Finds the user that an identity stands for, or makes one. */
  async match(origin: Origin, connection: Connection, facts: ExternalProfile): Promise<Match> {
    const acting = actingAs(connection, origin);
    let match = await this.database.transaction(acting, (tx) => this.find(tx, connection, facts));
    if (!settles(match, connection, facts)) {
      const refusal = await this.signUps.findRefusal(connection, facts);
      if (refusal) throw refusal;
      match = await this.database.transaction(
        acting,
        async (tx) => (await this.find(tx, connection, facts)) ?? this.signUp(tx, connection, facts),
      );
    }
    if (connection.source !== 'environment' && facts.notes.length > 0)
      this.failures.warn('not all that a connection sent was applied', connection.name, {
        connection: connection.name,
        user_id: match.user.id,
        cause: facts.notes.join(' '),
      });
    return match;
  }

  /** What {@link match} would give or throw. It is done, and rolled back. */
  async rehearse(origin: Origin, connection: Connection, facts: ExternalProfile): Promise<Match> {
    const refusal = await this.signUps.findRefusal(connection, facts);
    return withRollback<Match>((rollBack) =>
      this.database.transaction(origin, async (tx) => {
        const match = await this.find(tx, connection, facts);
        if (refusal && !settles(match, connection, facts)) throw refusal;
        return rollBack(match ?? (await this.signUp(tx, connection, facts)));
      }),
    );
  }

  /** @throws Refusal unless the user who was matched may now sign in */
  async assertAdmitted(user: User, { name }: Connection, clientId?: string): Promise<void> {
    if (user.disabled)
      throw new Refusal('access_denied', text('login.disabled'), {
        cause: `user ${user.id} is disabled`,
        fix: 'Enable them again.',
      });
    await this.policy.assertSignIn(user, name, clientId);
  }

  /** @throws Refusal if a namesake could prove their account only through the very connection that is not linked to it */
  async assertJoinable({ user, obstacle }: Match, { name, label }: Connection): Promise<void> {
    if ((await this.policy.keeperOfPassword(user))?.name !== name) return;
    throw new Refusal('access_denied', text('provider.cannot_join', { provider: label }), {
      cause: `user ${user.id} has that address or username, was not joined because ${obstacle}, and has no other way to sign in`,
      fix: "If they are the same person, remove that user's old link to this connection, mark their address verified, and list its domain in the connection's domains. If not, change or delete that user.",
    });
  }

  /** For a user who has proved both the account and the identity. */
  async link(tx: Transaction, connection: Connection, userId: string, facts: ExternalProfile): Promise<User> {
    await this.identities.link(tx, userId, facts.identity);
    return this.following.follow(tx, connection, userId, facts);
  }

  private async find(
    tx: Transaction,
    connection: Connection,
    facts: ExternalProfile,
  ): Promise<Match | undefined> {
    const { identity, email, username, isVouched, newcomer } = facts;
    const owner = await this.identities.ownerOf(tx, identity);
    if (owner) return { user: await this.following.follow(tx, connection, owner.id, facts), as: 'known' };

    const provisioned = await this.identities.findProvisioned?.(tx, newcomer);
    const login = email ?? username;
    const user = provisioned ?? (login && (await this.users.findByLogin(login, tx)));
    if (!user) return undefined;
    const hasClaim =
      provisioned ??
      (isVouched && (!user.selfRegistered || (user.emailVerified && connection.owns(user.email))));
    const obstacle = hasClaim
      ? await this.findObstacle(tx, user.id, identity)
      : isVouched
        ? 'they signed up with an address that was never verified'
        : "the connection's domains do not vouch for their address";
    if (obstacle) {
      facts.notes.push(`The user was not joined unasked: ${obstacle}.`);
      return { user, as: 'namesake', obstacle };
    }
    return {
      user: await this.link(tx, connection, user.id, facts),
      as: provisioned ? 'provisioned' : 'vouched',
    };
  }

  private async findObstacle(
    tx: Transaction,
    userId: string,
    { provider, issuer }: ProvenIdentity,
  ): Promise<string | undefined> {
    const user = await this.users.lock(tx, userId);
    if ((await this.rights.ofUser(user, tx.manager)).length > 0) return 'they administer this server';
    // An address may be given to someone new once its owner has left.
    const isTaken = (await this.identities.listFor(userId, tx)).some(
      (one) => one.provider === provider && one.issuer === issuer,
    );
    return isTaken ? 'they are linked to someone else at this connection' : undefined;
  }

  private async signUp(tx: Transaction, connection: Connection, facts: ExternalProfile): Promise<Match> {
    const { email, emailVerified, profile } = facts;
    const fields = { email: email ?? noAddress(), email_verified: emailVerified, profile };
    const user = await this.users.create(tx, fields, { selfRegistered: true });
    const identity = { ...facts.identity, given: { email } };
    return { user: await this.link(tx, connection, user.id, { ...facts, identity }), as: 'new' };
  }
}

/** Some providers let anyone claim any address. Where sign-up is barred, that must not reveal who has an account. */
function settles(match: Match | undefined, connection: Connection, facts: ExternalProfile): match is Match {
  return match !== undefined && (match.as !== 'namesake' || facts.emailVerified || connection.isDirectory);
}

/** So that the audit log does not put a change of groups down to the user. */
export function actingAs({ name, source }: Connection, origin: Origin): Origin {
  return source === 'environment' ? origin : { ...origin, actor: `connection ${name}` };
}
