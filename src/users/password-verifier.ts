import { Injectable } from '@nestjs/common';
import { ImportedHash } from '../platform/crypto/imported-hash.js';
import { PasswordHasher } from '../platform/crypto/password-hasher.js';
import { Database } from '../platform/database/database.js';
import type { Explanation } from '../platform/http/refusal.js';
import type { Origin } from '../platform/runtime/origin.js';
import { EvenPasswordChecks } from './even-password-checks.js';
import { FailedSignInsService } from './failed-sign-ins.service.js';
import { GuessLimiter } from './guess-limiter.js';
import { emailKey } from './logins.service.js';
import { User } from './user.entity.js';
import { UsersService } from './users.service.js';

export const WRONG_CREDENTIALS = 'The email address, the username or the password is wrong';

export interface PasswordAttempt {
  username: string;
  password: string;
  browser?: string;
  clientId?: string;
}

/** The one place where a password is checked, for the form and the password grant alike. */
@Injectable()
export class PasswordVerifier {
  constructor(
    private readonly users: UsersService,
    private readonly passwords: PasswordHasher,
    private readonly checks: EvenPasswordChecks,
    private readonly guesses: GuessLimiter,
    private readonly failures: FailedSignInsService,
    private readonly database: Database,
  ) {}

  /** @throws Refusal that reads the same, and takes as long, whether or not the account exists */
  async verify(origin: Origin, { username, password, browser, clientId }: PasswordAttempt): Promise<User> {
    let account: User | undefined;
    const check = async (): Promise<User | undefined> =>
      (await this.checks.verify(password, account?.passwordHash, !account?.disabled))
        ? account && this.withOwnHash(account, password)
        : undefined;
    const user = await this.passwords.admit(async () => {
      account = await this.users.findByLogin(username);
      // Guesses by address and by username count together.
      const subject = `password ${emailKey(account?.email ?? username)}`;
      return this.guesses.attempt({ subject, address: origin.address, browser }, check);
    });
    if (user) return user;

    const failure = { method: 'pwd', userId: account?.id, clientId, ...explainFailure(account, password) };
    return this.failures.refuse(origin, WRONG_CREDENTIALS, failure);
  }

  /** Replaces an imported hash. The password is the same, so nothing ends and no event is recorded. */
  private async withOwnHash(user: User, password: string): Promise<User | undefined> {
    const { id, passwordHash: imported } = user;
    if (!imported || !ImportedHash.fromStored(imported)) return user;
    const passwordHash = await this.passwords.hash(password);
    const { affected } = await this.database.manager.update(
      User,
      { id, passwordHash: imported },
      { passwordHash },
    );
    if (affected) return { ...user, passwordHash };
    // Another replica's sign-in came first, or a change of the password did.
    const current = await this.users.find(id);
    return (await this.passwords.verify(password, current?.passwordHash)) ? current : undefined;
  }
}

/** An unknown name is never repeated: it may be a password typed into the wrong field. */
function explainFailure(account: User | undefined, password: string): Explanation {
  if (!account)
    return {
      cause: 'no user has that email address or username',
      fix: 'Check it, or create the user. In a form body, a + must be sent as %2B.',
    };
  if (account.disabled) return { cause: `user ${account.id} is disabled`, fix: 'Enable them again.' };
  const fix =
    account.passwordHash && /[\r\n]$/.test(password)
      ? 'It ends with a line break. Trim it.'
      : 'Have the user reset their password, or send them a link from the dashboard.';
  return {
    cause: account.passwordHash
      ? `wrong password for user ${account.id}`
      : `user ${account.id} has no password`,
    fix,
  };
}
