import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { hash, verify } from '@node-rs/argon2';
import pLimit from 'p-limit';
import { Refusal } from '../http/refusal.js';
import { ImportedHash } from './imported-hash.js';
import { randomToken } from './random.js';

/** OWASP's minimum for Argon2id, which is the library's default variant. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };

/** Half of Node's thread pool, which also signs RSA tokens. */
const CONCURRENCY = 2;
const MAX_WAITING = 100;
const BUSY_FIX =
  'Add replicas or CPU. If few people are signing in, look in the audit log for someone guessing.';

/** A fifth of the requests that a server takes on by default. */
const MAX_ATTEMPTS = 200;

@Injectable()
export class PasswordHasher {
  private readonly limit = pLimit(CONCURRENCY);
  private decoy?: Promise<string>;
  private attempts = 0;

  /** Bounds whole attempts, with their queries and their queueing, so that a flood leaves room for other work. */
  async admit<Result>(attempt: () => Promise<Result>): Promise<Result> {
    if (this.attempts >= MAX_ATTEMPTS)
      throw Refusal.unavailable(`${MAX_ATTEMPTS} password attempts are in progress`, BUSY_FIX);
    this.attempts++;
    try {
      return await attempt();
    } finally {
      this.attempts--;
    }
  }

  hash(password: string): Promise<string> {
    return this.limited(() => hash(password.normalize('NFKC'), COST));
  }

  async verify(password: string, stored: string | null | undefined): Promise<boolean> {
    return (await this.check(password, stored)).matches;
  }

  /**
   * Without a stored hash it does the work of one of ours, so that timing does not tell which accounts exist.
   * @param failureMs how long a failure keeps its turn at least, or those behind it could time it
   * @returns also how long the check itself took
   */
  async check(
    password: string,
    stored: string | null | undefined,
    { failureMs = 0, mustFail = false } = {},
  ): Promise<{ matches: boolean; ms: number }> {
    const decoy = await (this.decoy ??= hash(randomToken(), COST));
    const imported = ImportedHash.fromStored(stored);
    return this.limited(async () => {
      const startedAt = performance.now();
      const matches = await (imported?.matches(password) ??
        verify(stored ?? decoy, password.normalize('NFKC')));
      const result = { matches: matches && Boolean(stored) && !mustFail, ms: performance.now() - startedAt };
      if (!result.matches && failureMs > result.ms) await sleep(failureMs - result.ms);
      return result;
    });
  }

  private async limited<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.limit.pendingCount >= MAX_WAITING) {
      throw Refusal.unavailable(`${MAX_WAITING} password checks are already waiting`, BUSY_FIX);
    }
    return this.limit(work);
  }
}
