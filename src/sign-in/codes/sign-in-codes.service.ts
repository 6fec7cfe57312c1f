import { Injectable } from '@nestjs/common';
import { randomInt } from 'node:crypto';
import { ConnectionPolicy } from '../../access/connection-policy.js';
import { MailOutbox } from '../../mail/mail-outbox.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Database } from '../../platform/database/database.js';
import { Transaction } from '../../platform/database/transaction.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { text } from '../../platform/i18n/text.js';
import { Clock, MINUTE } from '../../platform/runtime/clock.js';
import { Fault } from '../../platform/runtime/errors.js';
import type { Origin } from '../../platform/runtime/origin.js';
import type { Proof } from '../../sessions/sessions.service.js';
import { FailedSignInsService } from '../../users/failed-sign-ins.service.js';
import { GuessLimiter } from '../../users/guess-limiter.js';
import { emailKey } from '../../users/logins.service.js';
import { MailLimiter } from '../../users/mail-limiter.js';
import { User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { DiscreetMailService, evenly } from '../discreet-mail.service.js';
import { digitsIn } from '../typed-digits.js';
import { SignInCode } from './sign-in-code.entity.js';

/** With the limit on mails, a guesser gets 50 tries a day at an account, and so one chance in two million. */
const DIGITS = 8;
const MAX_GUESSES = 5;
const LIFETIME = 10 * MINUTE;

/** The `amr` value. RFC 8176 has none for this, and apps take `otp` for an authenticator app. */
const METHOD = 'email';

/** Signing in with a mailed code. A code works only in the browser that asked for it, so no stranger can use up its guesses. */
@Injectable()
export class SignInCodesService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly policy: ConnectionPolicy,
    private readonly mail: DiscreetMailService,
    private readonly outbox: MailOutbox,
    private readonly limiter: MailLimiter,
    private readonly guesses: GuessLimiter,
    private readonly failures: FailedSignInsService,
    private readonly forms: FormTokensService,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {
    users.accessEnded.add((tx, { userId }) => this.endAll(tx, userId));
  }

  request(request: Request, login: string): Promise<void> {
    return this.mail.sendToUser(request, 'sign-in code', login, async (tx, { id }) => {
      const user = await this.users.lock(tx, id);
      const fault = findRivalClaim(user) ?? (await this.limiter.admit(tx, 'sign-in code', user.email));
      if (fault) return fault;
      const code = String(randomInt(10 ** DIGITS)).padStart(DIGITS, '0');
      const asker = this.askerOf(request, login);
      const until = this.clock.secondsFromNow(LIFETIME);
      const row = {
        hash: this.hashOf(asker, code),
        asker,
        userId: id,
        email: user.email,
        guesses: 0,
        expiresAt: until,
      };
      await tx.manager.upsert(SignInCode, row, ['hash']);
      await this.outbox.add(tx, { kind: 'sign_in_code', to: user.email, user, code, until });
      return undefined;
    });
  }

  /** @throws Refusal that reads the same, and takes as long, whether or not the account exists */
  async verify(request: Request, login: string, typed: string): Promise<Proof> {
    const origin = originOf(request);
    const guess = {
      subject: `code ${emailKey(login)}`,
      address: origin.address,
      browser: this.forms.browserOf(request),
    };
    const asker = this.askerOf(request, login);
    let open: SignInCode[] = [];
    const check = async (): Promise<User | undefined> => {
      open = await this.countGuess(asker);
      const hash = this.hashOf(asker, digitsIn(typed));
      const code = open.find((one) => one.hash.equals(hash));
      return code && this.spend(origin, code);
    };
    const user = await evenly(this.guesses.attempt(guess, check));
    if (!user)
      return this.failures.refuse(origin, text('code.wrong'), {
        method: METHOD,
        userId: open[0]?.userId,
        clientId: request.clientId,
        cause:
          open.length > 0
            ? 'the mailed code is wrong, or its user may no longer sign in by mail'
            : `this browser has no code for that name: none was mailed, or it has expired, was used, or has had ${MAX_GUESSES} guesses`,
        fix: 'Ask for another code, and enter it in the same browser.',
      });
    await this.policy.assertSignIn(user, null);
    return { user, methods: [METHOD] };
  }

  /** Before the check, so that parallel guesses gain nothing on any number of replicas. @returns the codes that it counted against */
  private async countGuess(asker: Buffer): Promise<SignInCode[]> {
    const [codes] = await this.database.manager.query<[SignInCode[], number]>(
      `UPDATE sign_in_codes SET guesses = guesses + 1 WHERE asker = $1 AND guesses < ${MAX_GUESSES} AND expires_at > $2
       RETURNING ${this.database.columnsOf(SignInCode)}`,
      [asker, this.clock.date()],
    );
    return codes;
  }

  /** It proves the address too. */
  private async spend(origin: Origin, { hash, userId, email }: SignInCode): Promise<User | undefined> {
    const found = await this.users.find(userId);
    if (!found || (await this.policy.findMailboxFault(found))) return undefined;
    return this.database.transaction(origin, async (tx) => {
      const user = await this.users.lock(tx, userId);
      if (user.email !== email || findRivalClaim(user) || !(await tx.manager.existsBy(SignInCode, { hash })))
        return undefined;
      await this.endAll(tx, userId);
      await this.limiter.forgive(tx, 'sign-in code', email);
      return this.users.update(tx, userId, { email_verified: true });
    });
  }

  private async endAll(tx: Transaction, userId: string): Promise<void> {
    await tx.manager.delete(SignInCode, { userId });
    await this.outbox.withdraw(tx, userId, ['sign_in_code']);
  }

  private askerOf(request: Request, login: string): Buffer {
    return this.keyring.hash('sign-in code', `${this.forms.browserOf(request)} ${emailKey(login)}`);
  }

  private hashOf(asker: Buffer, code: string): Buffer {
    return this.keyring.hash('sign-in code', Buffer.concat([asker, Buffer.from(code)]));
  }
}

/** Whoever has the password may have given someone else's address, as at a server that never checked. A reset link shuts them out; a code would not. */
function findRivalClaim({ id, emailVerified, passwordHash }: User): Fault | undefined {
  return passwordHash && !emailVerified
    ? new Fault(`user ${id} has a password, and their address is not verified`)
    : undefined;
}
