import { Injectable } from '@nestjs/common';
import pLimit, { type LimitFunction } from 'p-limit';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import { preparedFinder } from '../platform/database/entity-statements.js';
import { networkOf } from '../platform/http/addresses.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock, DAY, MINUTE } from '../platform/runtime/clock.js';
import { GuessCounter, KnownSource } from './guess-counter.entity.js';

/** Counters start again after this, so that no stranger can hold an account shut for good. */
const WINDOW = 15 * MINUTE;
const KNOWN_FOR = 90 * DAY;
const MAX_WAITING_PER_SUBJECT = 100;

/** Wrong guesses that cost nothing. Each further one doubles the wait, from a second. */
const FREE_GUESSES = {
  'this subject': 5,
  'this account from this address': 5,
  'this account': 20,
  'this address': 100,
};

export interface Guess {
  /** What is being guessed, such as `password ada@example.com`. It need not exist. */
  subject: string;
  address?: string;
  browser?: string;
  /** For a guesser who can come by right answers: one count for the subject, which no success forgives. */
  strict?: true;
  /** It runs within another guess, which counts for the address. */
  isNested?: true;
}

interface Tally {
  of: keyof typeof FREE_GUESSES;
  key: Buffer;
}

/** Slows guessing across all replicas. A stranger's guesses do not slow the owner's usual browser or address. */
@Injectable()
export class GuessLimiter {
  private readonly queues = new Map<string, { limit: LimitFunction; size: number }>();
  private readonly knownSources;
  private readonly counters;

  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {
    this.knownSources = preparedFinder(database, KnownSource, 'WHERE key = ANY ($1) AND expires_at > $2');
    this.counters = preparedFinder(database, GuessCounter, 'WHERE key = ANY ($1)');
  }

  /**
   * Runs `check` unless the guesser has to wait. Guesses at one subject take turns, so parallel ones gain nothing.
   * @param check answers `undefined` for a wrong guess
   * @throws Refusal with status 429
   */
  async attempt<Proof>(guess: Guess, check: () => Promise<Proof | undefined>): Promise<Proof | undefined> {
    const queue = this.queues.get(guess.subject) ?? { limit: pLimit(1), size: 0 };
    if (queue.size >= MAX_WAITING_PER_SUBJECT)
      throw Refusal.unavailable(
        'too many attempts at one account are waiting',
        'Have the app keep its token, and not sign in for each request.',
      );
    this.queues.set(guess.subject, queue);
    queue.size++;
    try {
      return await queue.limit(() => this.attemptNow(guess, check));
    } finally {
      if (--queue.size === 0) this.queues.delete(guess.subject);
    }
  }

  /** For a guess that was counted as wrong, and then turned out to be right. */
  async forgive({ subject, address, browser }: Guess): Promise<void> {
    const sources = this.sourcesOf(subject, networkOf(address ?? ''), browser);
    for (const source of sources) await this.remember(sources, source);
  }

  private sourcesOf(subject: string, network: string, browser: string | undefined): Buffer[] {
    return [this.key(subject, network), ...(browser ? [this.key(subject, browser)] : [])];
  }

  private async attemptNow<Proof>(
    guess: Guess,
    check: () => Promise<Proof | undefined>,
  ): Promise<Proof | undefined> {
    const { subject, browser, strict, isNested } = guess;
    if (strict) return this.checkWithin([{ of: 'this subject', key: this.key(subject) }], check);
    const network = networkOf(guess.address ?? '');
    const sources = this.sourcesOf(subject, network, browser);
    // Behind a shared address, a known browser has a count of its own.
    const known = await this.knownAmong(sources);
    const own = known.at(-1) ?? this.key(subject, network);
    const tallies: Tally[] = [
      { of: 'this account from this address', key: own },
      { of: 'this account', key: this.key(subject) },
    ];
    if (!isNested) tallies.push({ of: 'this address', key: this.key('', network) });
    const proof = await this.checkWithin(tallies, check, known.length > 0 ? tallies.slice(0, 1) : tallies);
    if (proof !== undefined) await this.remember(sources, own);
    return proof;
  }

  private async checkWithin<Proof>(
    counted: Tally[],
    check: () => Promise<Proof | undefined>,
    enforced = counted,
  ): Promise<Proof | undefined> {
    await this.refuseIfWaiting(enforced);
    const proof = await check();
    if (proof === undefined) await this.countFailure(counted);
    return proof;
  }

  private async knownAmong(sources: Buffer[]): Promise<Buffer[]> {
    const found = await this.knownSources([sources, this.clock.date()]);
    return sources.filter((source) => found.some(({ key }) => key.equals(source)));
  }

  private async refuseIfWaiting(tallies: Tally[]): Promise<void> {
    const counters = await this.counters([tallies.map(({ key }) => key)]);
    for (const { of, key } of tallies) {
      const counter = counters.find((found) => found.key.equals(key));
      if (!counter || counter.failures < FREE_GUESSES[of]) continue;
      const delayMs = 1000 * 2 ** (counter.failures - FREE_GUESSES[of]);
      const waitMs =
        Math.min(Number(counter.lastFailureAt) + delayMs, Number(counter.expiresAt)) - this.clock.now();
      if (waitMs > 0)
        throw Refusal.tooManyRequests(waitMs / 1000, {
          cause: `${counter.failures} wrong guesses for ${of}`,
          fix: 'Wait as long as Retry-After says. Look for an app that retries an old password.',
        });
    }
  }

  private async countFailure(tallies: Tally[]): Promise<void> {
    await this.database.manager.query(
      `INSERT INTO guess_counters AS counter SELECT key, 1, $2, $3 FROM unnest($1::bytea[]) AS key ORDER BY key
       ON CONFLICT (key) DO UPDATE SET
         failures = CASE WHEN counter.expires_at > $2 THEN counter.failures + 1 ELSE 1 END,
         expires_at = CASE WHEN counter.expires_at > $2 THEN counter.expires_at ELSE $3 END,
         last_failure_at = $2`,
      [tallies.map(({ key }) => key), this.clock.date(), this.clock.secondsFromNow(WINDOW)],
    );
  }

  private async remember(sources: Buffer[], ownCounter: Buffer): Promise<void> {
    await this.database.prepared.run(
      `WITH forgiven AS (DELETE FROM guess_counters WHERE key = $3)
       INSERT INTO familiar_sources SELECT key, $2 FROM unnest($1::bytea[]) AS key ORDER BY key
       ON CONFLICT (key) DO UPDATE SET expires_at = $2`,
      [sources, this.clock.secondsFromNow(KNOWN_FOR), ownCounter],
    );
  }

  private key(...parts: string[]): Buffer {
    return this.keyring.hash('guess counter', JSON.stringify(parts));
  }
}
