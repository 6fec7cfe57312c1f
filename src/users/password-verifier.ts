import { Injectable } from '@nestjs/common';
import { ImportedHash } from '../platform/crypto/imported-hash.js';
import { PasswordHasher } from '../platform/crypto/password-hasher.js';
import { Database } from '../platform/database/database.js';
import type { Explanation } from '../platform/http/refusal.js';
import { text } from '../platform/i18n/text.js';
import type { Origin } from '../platform/runtime/origin.js';
import { EvenPasswordChecks } from './even-password-checks.js';
import { FailedSignInsService } from './failed-sign-ins.service.js';
import { type Guess, GuessLimiter } from './guess-limiter.js';
import { emailKey } from './logins.service.js';
import { User } from './user.entity.js';
import { UsersService } from './users.service.js';

export const WRONG_CREDENTIALS = text('login.wrong');

export interface PasswordAttempt {
  username: string;
  password: string;
  browser?: string;
  clientId?: string;
}

export interface PasswordProof {
  user: User;
  /** The directory that checked it. */
  connection?: string;
}

/** Answers nothing if no directory has that name, and an explanation if one refuses it. */
type AskDirectories = (
  origin: Origin,
  attempt: PasswordAttempt,
  account: User | undefined,
) => Promise<PasswordProof | Explanation | undefined>;

/** The one place where a password is checked, for the form and the password grant alike. */
@Injectable()
export class PasswordVerifier {
  /** Set by `ConnectionPolicy`. It says why a user's own password does not count: before it is checked, and after. */
  policy?: {
    findBar(user: User): Promise<Explanation | undefined>;
    confirm(user: User): Promise<User | Explanation>;
  };
  /** Set by SocialModule. They are asked only about a password that is not the user's own. */
  askDirectories?: AskDirectories;

  constructor(
    private readonly users: UsersService,
    private readonly passwords: PasswordHasher,
    private readonly checks: EvenPasswordChecks,
    private readonly guesses: GuessLimiter,
    private readonly failures: FailedSignInsService,
    private readonly database: Database,
  ) {}

  /** @throws Refusal that reads the same, and takes as long, whether or not the account exists */
  async verify(origin: Origin, attempt: PasswordAttempt): Promise<PasswordProof> {
    const { username, password, browser, clientId } = attempt;
    let account: User | undefined;
    let bar: Explanation | undefined;
    let asked: ReturnType<AskDirectories> | undefined;
    const check = async (): Promise<PasswordProof | undefined> => {
      const own = await this.checkOwn(account, password);
      if (own && 'id' in own) return { user: own };
      bar = own;
      // Guesses at one account take turns, and a directory that hangs must not keep an administrator waiting.
      if (account?.admin && account.passwordHash) return undefined;
      asked = this.askDirectories?.(origin, attempt, account);
      // The guess at the account's own password was wrong, and counts whatever becomes of the directory's.
      const answer = await (account?.passwordHash ? asked?.catch(() => undefined) : asked);
      return answer && 'user' in answer && (!account || account.id === answer.user.id) ? answer : undefined;
    };
    // Guesses by address and by username count together.
    const guess = (): Guess => ({
      subject: `password ${emailKey(account?.email ?? username)}`,
      address: origin.address,
      browser,
    });
    const proof = await this.passwords.admit(async () => {
      account = await this.users.findByLogin(username);
      return this.guesses.attempt(guess(), check);
    });
    if (proof) return proof;
    const answer = await (asked ?? this.askDirectories?.(origin, attempt, account));
    if (answer && 'user' in answer) {
      if (answer.user.id === account?.id) await this.guesses.forgive(guess());
      return answer;
    }
    const { cause, fix } = answer ?? bar ?? explainFailure(account, password);
    return this.failures.refuse(origin, WRONG_CREDENTIALS, {
      method: 'pwd',
      userId: account?.id,
      clientId,
      cause,
      fix,
    });
  }

  /** @returns an explanation if the account's own password does not count, and nothing if this is not it */
  private async checkOwn(
    account: User | undefined,
    password: string,
  ): Promise<User | Explanation | undefined> {
    const bar = account?.passwordHash ? await this.policy?.findBar(account) : undefined;
    const matches = await this.checks.verify(password, account?.passwordHash, !account?.disabled && !bar);
    const user = matches && account && (await this.withOwnHash(account, password));
    return user ? (this.policy?.confirm(user) ?? user) : bar;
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
