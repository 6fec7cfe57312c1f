import { Injectable } from '@nestjs/common';
import { HASH_ALGORITHMS } from '../platform/crypto/imported-hash.js';
import { PasswordHasher } from '../platform/crypto/password-hasher.js';
import { randomToken } from '../platform/crypto/random.js';
import { Database } from '../platform/database/database.js';
import { boundedMap } from '../platform/runtime/bounded-map.js';
import { Clock } from '../platform/runtime/clock.js';
import { ReadThroughCache } from '../platform/runtime/read-through-cache.js';

/** The condition and the expression are those of an index in migration 0009. */
const COSTLIEST = `
  SELECT hash FROM unnest($1::text[]) AS algorithm, LATERAL (
    SELECT password_hash AS hash FROM users
    WHERE password_hash NOT LIKE '$%' AND split_part(password_hash, ' ', 1) COLLATE "C" BETWEEN algorithm || ':' AND algorithm || ';'
    ORDER BY split_part(password_hash, ' ', 1) COLLATE "C" DESC LIMIT 1
  ) AS costliest`;

/** Leaves room for a check that is slower than the last ones. */
const MARGIN = 1.5;
const MAX_DELAY_MS = 5000;
const REMEASURE_AFTER_MS = 60_000;

interface Duration {
  ms: number;
  notedAt: number;
}

/**
 * Imported hashes take more or less time than ours, which would tell whose account exists. While any is stored,
 * every failed check lasts as long as the costliest would.
 */
@Injectable()
export class EvenPasswordChecks {
  private readonly costliest: ReadThroughCache<string[]>;
  /** By cost. That of our own hashes has the key ''. */
  private readonly durations = boundedMap<Duration>(100);

  constructor(
    private readonly passwords: PasswordHasher,
    database: Database,
    clock: Clock,
  ) {
    this.costliest = new ReadThroughCache(clock, async () => {
      const rows = await database.manager.query<{ hash: string }[]>(COSTLIEST, [HASH_ALGORITHMS]);
      const hashes = rows.map(({ hash }) => hash);
      if (hashes.length > 0) for (const hash of [undefined, ...hashes]) await this.measure(hash);
      return hashes;
    });
  }

  /** @param isAdmitted false to fail, and take as long, even if the password is right */
  async verify(password: string, stored: string | null | undefined, isAdmitted: boolean): Promise<boolean> {
    const { matches, ms } = await this.passwords.check(password, stored, {
      failureMs: await this.failureMs(),
      mustFail: !isAdmitted,
    });
    this.note(stored, ms);
    return matches;
  }

  /** How long a failed check lasts at least. */
  async failureMs(): Promise<number> {
    const hashes = await this.costliest.get();
    if (hashes.length === 0) return 0;
    const slowest = Math.max(
      ...[undefined, ...hashes].map((hash) => this.durations.get(costOf(hash))?.ms ?? 0),
    );
    return Math.min(slowest * MARGIN, MAX_DELAY_MS);
  }

  /** Only the first measurement is waited for. Later ones follow the machine's load. */
  private async measure(stored: string | undefined): Promise<void> {
    const known = this.durations.get(costOf(stored));
    if (known && performance.now() - known.notedAt < REMEASURE_AFTER_MS) return;
    if (known) known.notedAt = performance.now();
    const measuring = this.passwords.check(randomToken(), stored).then(({ ms }) => this.note(stored, ms));
    // A full queue refuses it, and the old figure then stands. A hash that cannot be checked fails only its own user.
    const settled = measuring.catch(() => undefined);
    if (!known) await settled;
  }

  /** The figure rises at once and falls by halves. */
  private note(stored: string | null | undefined, ms: number): void {
    const cost = costOf(stored);
    const earlier = this.durations.get(cost)?.ms ?? ms;
    this.durations.set(cost, { ms: Math.max(ms, (earlier + ms) / 2), notedAt: performance.now() });
  }
}

function costOf(stored: string | null | undefined): string {
  return stored && !stored.startsWith('$') ? stored.slice(0, stored.indexOf(' ')) : '';
}
