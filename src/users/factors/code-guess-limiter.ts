import { Injectable } from '@nestjs/common';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Database } from '../../platform/database/database.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock, DAY } from '../../platform/runtime/clock.js';
import { GuessCounter } from '../guess-counter.entity.js';

/** After these, each guess doubles the wait, from a second. That comes to 21 guesses in a window. */
const FREE_GUESSES = 5;
const WINDOW = DAY;

const NEXT_GUESS_AT = `least(counter.expires_at,
  counter.last_failure_at + interval '1 second' * 2 ^ (counter.failures - ${FREE_GUESSES}))`;

/**
 * Slows guessing at second-factor codes. It is stricter than the limit on passwords: a code has six digits, and
 * whoever is asked for one has the password already, so no address or browser is trusted more than another.
 */
@Injectable()
export class CodeGuessLimiter {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  /**
   * Counts a guess before it is checked, so that parallel ones gain nothing on any number of replicas.
   * @throws Refusal with status 429
   */
  async charge(subject: string): Promise<void> {
    const key = this.key(subject);
    const charged = await this.database.manager.query<unknown[]>(
      `INSERT INTO guess_counters AS counter VALUES ($1, 1, $2, $3)
       ON CONFLICT (key) DO UPDATE SET
         failures = CASE WHEN counter.expires_at > $2 THEN counter.failures + 1 ELSE 1 END,
         expires_at = CASE WHEN counter.expires_at > $2 THEN counter.expires_at ELSE $3 END,
         last_failure_at = $2
       WHERE counter.failures < ${FREE_GUESSES} OR ${NEXT_GUESS_AT} <= $2 RETURNING 1`,
      [key, this.clock.date(), this.clock.secondsFromNow(WINDOW)],
    );
    if (charged.length > 0) return;
    const [next] = await this.database.manager.query<{ at: Date }[]>(
      `SELECT ${NEXT_GUESS_AT} AS at FROM guess_counters AS counter WHERE key = $1`,
      [key],
    );
    const waitMs = next ? next.at.getTime() - this.clock.now() : 0;
    throw Refusal.tooManyRequests(waitMs / 1000, {
      cause: `too many wrong codes for ${subject}`,
      fix: 'Wait, or use a recovery code. If the user did not try, someone else has their password.',
    });
  }

  async reset(subject: string): Promise<void> {
    await this.database.manager.delete(GuessCounter, { key: this.key(subject) });
  }

  private key(subject: string): Buffer {
    return this.keyring.hash('code guess counter', subject);
  }
}
