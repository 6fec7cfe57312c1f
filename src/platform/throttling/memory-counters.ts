import type { ThrottlerStorage } from '@nestjs/throttler';
import { boundedMap } from '../runtime/bounded-map.js';
import type { Clock } from '../runtime/clock.js';

export type Count = Awaited<ReturnType<ThrottlerStorage['increment']>>;

/** Fixed-window counters in constant time and bounded memory. The stock storage keeps and scans a time for every hit. */
export class MemoryCounters implements ThrottlerStorage {
  private readonly windows = boundedMap<{ hits: number; endsAt: number }>(100_000);

  constructor(private readonly clock: Clock) {}

  increment(key: string, windowMs: number, limit: number): Promise<Count> {
    const now = this.clock.now();
    let window = this.windows.get(key);
    if (!window || window.endsAt <= now) {
      window = { hits: 0, endsAt: now + windowMs };
      this.windows.set(key, window);
    }
    window.hits++;
    return Promise.resolve(countOf(window.hits, limit, window.endsAt - now));
  }
}

export function countOf(totalHits: number, limit: number, remainingMs: number): Count {
  const timeToExpire = Math.ceil(remainingMs / 1000);
  return { totalHits, timeToExpire, isBlocked: totalHits > limit, timeToBlockExpire: timeToExpire };
}
