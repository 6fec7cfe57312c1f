import { Injectable } from '@nestjs/common';
import { type EntityManager, MoreThan } from 'typeorm';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import { Transaction } from '../platform/database/transaction.js';
import { networkOf } from '../platform/http/addresses.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock, DAY, HOUR, MINUTE } from '../platform/runtime/clock.js';
import { Fault } from '../platform/runtime/errors.js';
import type { Origin } from '../platform/runtime/origin.js';
import { GuessCounter } from './guess-counter.entity.js';
import { emailKey } from './logins.service.js';

/** For each mailbox and purpose. */
const PER_MAILBOX = [
  { mails: 3, seconds: 15 * MINUTE },
  { mails: 10, seconds: DAY },
];

type Purpose = 'sign-up' | 'sign-in code' | 'change of address';

/** Keeps forms that mail whomever they are told to from flooding a mailbox, across replicas. */
@Injectable()
export class MailLimiter {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** Counts a mail, if the mailbox may have it. The asker must not be told: the count shows what others have asked for. */
  async admit(tx: Transaction, purpose: Purpose, email: string): Promise<Fault | undefined> {
    for (const { mails, seconds } of PER_MAILBOX)
      if (!(await this.count(tx.manager, this.keyOf(purpose, email, seconds), mails, seconds)))
        return new Fault(`the address has had ${mails} such mails within ${seconds / MINUTE} minutes`);
    return undefined;
  }

  /** A mail that was acted on was wanted, and no longer counts. The others do: they may have gone to a similar address. */
  async forgive(tx: Transaction, purpose: Purpose, email: string): Promise<void> {
    for (const { seconds } of PER_MAILBOX)
      await tx.manager.decrement(
        GuessCounter,
        { key: this.keyOf(purpose, email, seconds), failures: MoreThan(0) },
        'failures',
        1,
      );
  }

  /** For a form that mails addresses without an account. @throws Refusal with status 429 */
  async chargeCaller({ address = '' }: Origin): Promise<void> {
    const { rateLimitEnabled, rateLimitMail } = this.settings;
    const { manager } = this.database;
    const key = this.keyring.hash('mail counter', networkOf(address));
    if (!rateLimitEnabled || (await this.count(manager, key, rateLimitMail, HOUR))) return;
    const endsAt = (await manager.findOneBy(GuessCounter, { key }))?.expiresAt.getTime() ?? 0;
    throw Refusal.tooManyRequests((endsAt - this.clock.now()) / 1000, {
      cause: `${rateLimitMail} sign-ups and changes of address have come from this IP address within an hour`,
      fix: 'Raise OAUTH2_RATE_LIMIT_MAIL. Behind a proxy, set OAUTH2_TRUSTED_PROXIES, or all callers count as one.',
    });
  }

  private async count(manager: EntityManager, key: Buffer, limit: number, seconds: number): Promise<boolean> {
    const counted = await manager.query<unknown[]>(
      `INSERT INTO guess_counters AS counter VALUES ($1, 1, $2, $3)
       ON CONFLICT (key) DO UPDATE SET
         failures = CASE WHEN counter.expires_at > $2 THEN counter.failures + 1 ELSE 1 END,
         expires_at = CASE WHEN counter.expires_at > $2 THEN counter.expires_at ELSE $3 END
       WHERE counter.failures < $4 OR counter.expires_at <= $2 RETURNING 1`,
      [key, this.clock.date(), this.clock.secondsFromNow(seconds), limit],
    );
    return counted.length > 0;
  }

  /** Most servers deliver `ada+1@` to `ada@`, and some `a.da@` too. */
  private keyOf(purpose: Purpose, email: string, seconds: number): Buffer {
    const mailbox = emailKey(email).replace(/^.*@/s, (local) => local.replace(/\+.*(?=@$)|\./gs, ''));
    return this.keyring.hash('mail counter', `${purpose} ${seconds} ${mailbox}`);
  }
}
