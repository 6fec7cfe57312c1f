import { Injectable } from '@nestjs/common';
import { notOffered } from '../../access/connection-policy.js';
import { Connection } from '../../connections/connection.entity.js';
import { ConnectionsService } from '../../connections/connections.service.js';
import { type Explanation, Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { Detour } from '../../sign-in/sign-in-page.js';
import { GuessLimiter } from '../../users/guess-limiter.js';
import { IdentitiesService } from '../../users/identities/identities.service.js';
import {
  type PasswordAttempt,
  type PasswordProof,
  PasswordVerifier,
  WRONG_CREDENTIALS,
} from '../../users/password-verifier.js';
import { User } from '../../users/user.entity.js';
import { externalProfileOf } from '../accounts/external-profile.js';
import { SocialAccountsService } from '../accounts/social-accounts.service.js';
import { LinkingService } from '../linking.service.js';
import { askProvider } from '../provider-failures.js';
import type { UpstreamUser } from '../providers/provider.js';
import { DirectoriesService, unavailable } from './directories.service.js';
import { Directory, type TurnedAway } from './directory.js';
import { Person } from './person.js';
import { DirectoryOutage } from './servers.js';

/** Checks passwords from the ordinary form, and from the password grant, at the directories. */
@Injectable()
export class DirectorySignInService {
  constructor(
    private readonly directories: DirectoriesService,
    private readonly connections: ConnectionsService,
    private readonly identities: IdentitiesService,
    private readonly accounts: SocialAccountsService,
    private readonly linking: LinkingService,
    private readonly guesses: GuessLimiter,
    passwords: PasswordVerifier,
  ) {
    passwords.askDirectories = (...parts) => this.ask(...parts);
  }

  /** Only the first directory that has the name is sent the password. */
  private async ask(
    origin: Origin,
    attempt: PasswordAttempt,
    account: User | undefined,
  ): Promise<PasswordProof | Explanation | undefined> {
    let outage: unknown;
    const fitting = await this.candidates(attempt, account);
    const candidates = fitting.filter(({ connection }) => connection.isOfferedTo(attempt.clientId));
    for (const directory of candidates) {
      let answer: UpstreamUser | TurnedAway | undefined;
      try {
        answer = await this.signIn(directory, origin, attempt);
      } catch (error) {
        if (!(error instanceof DirectoryOutage)) throw error;
        outage ??= unavailable(directory, error);
        continue;
      }
      if (!answer) continue;
      if ('subject' in answer) return this.admit(origin, directory.connection, answer, attempt);
      // Theirs may be the one that is down.
      if (outage) break;
      const explanation = {
        cause: `at the directory ${directory.connection.name}, ${answer.cause}`,
        fix: answer.fix,
      };
      if (!answer.hasExpiredPassword) return explanation;
      throw new Refusal('invalid_grant', text('password.expired'), explanation);
    }
    if (outage) throw outage as Error;
    if (!fitting[0] || account?.passwordHash) return undefined;
    if (candidates.length === 0) return notOffered(fitting[0].connection);
    return {
      cause: `no one with a password here, or at the directory ${candidates.map(({ connection }) => connection.name).join(' or ')}, has that name`,
      fix: "Check it, and the connection's user_base, user_filter and login_attributes.",
    };
  }

  /** Also for a test of the connection. Nothing means that no one there has the name. */
  async signIn(
    directory: Directory,
    { address }: Origin,
    { username, password, browser }: PasswordAttempt,
    readsGroups?: boolean,
  ): Promise<UpstreamUser | TurnedAway | undefined> {
    const person = await directory.find(username);
    if (!(person instanceof Person)) return person;
    let answer: UpstreamUser | TurnedAway | undefined;
    // A person has several names, and a directory takes many spellings of each.
    const subject = `directory ${directory.connection.name} ${person.subject}`;
    await this.guesses.attempt({ subject, address, browser, isNested: true }, async () => {
      answer = await directory.signIn(person, password, readsGroups);
      return 'subject' in answer ? answer : undefined;
    });
    return answer;
  }

  /**
   * The owner of the address's domain alone, or the user's own directories. For an address that is sent to a provider,
   * no other. For anyone else, all, with those that are down last.
   */
  private async candidates(
    { username, clientId }: PasswordAttempt,
    account: User | undefined,
  ): Promise<Directory[]> {
    const all = await this.directories.list();
    const owners = all.filter(({ connection }) => connection.owns(username));
    if (all.length === 0 || owners.length > 0) return owners;
    const linked = account ? (await this.identities.listFor(account.id)).map(({ provider }) => provider) : [];
    const theirs = all.filter(
      ({ connection: { name, settings } }) => linked.includes(name) && !settings.disabled,
    );
    if (theirs.length > 0 || (await this.connections.route(clientId, { address: username }))) return theirs;
    return all.sort((a, b) => Number(a.isDown) - Number(b.isDown));
  }

  private async admit(
    origin: Origin,
    connection: Connection,
    upstream: UpstreamUser,
    { clientId }: PasswordAttempt,
  ): Promise<PasswordProof> {
    const facts = await askProvider(connection.label, () => externalProfileOf(connection, upstream));
    const match = await this.accounts.match(origin, connection, facts);
    const { user } = match;
    if (match.as === 'namesake') {
      await this.accounts.assertJoinable(match, connection);
      throw new Detour(
        WRONG_CREDENTIALS,
        {
          cause: `the directory ${connection.name} took the password, but user ${user.id} has that address or username and is not linked to it`,
          fix: "Have them sign in once in a browser, where they can link the two, or add the address's domain to the connection.",
        },
        (reply, purpose) => this.linking.offerJoin(reply, purpose, connection, user, facts),
      );
    }
    await this.accounts.assertAdmitted(user, connection, clientId);
    return { user, connection: connection.name };
  }
}
