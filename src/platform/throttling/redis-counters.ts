import type { ThrottlerStorage } from '@nestjs/throttler';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Clock } from '../runtime/clock.js';
import { FailureLog } from '../runtime/failure-log.js';
import type { Logger } from '../runtime/logger.js';
import { countOf, type Count, type MemoryCounters } from './memory-counters.js';
import type { CountingRedis, SharedWindows } from './shared-windows.js';

/** Between two attempts to connect, and between two probes of a connection. */
const PAUSE_MS = 2000;

/** Counters that all replicas share. Each also counts in its own memory, which decides while Redis is away. */
export class RedisCounters implements ThrottlerStorage {
  private readonly failures: FailureLog;
  private readonly closing = new AbortController();
  private life = new AbortController();
  /** Set while Redis is known to count. Without it, no request waits for Redis. */
  private redis?: CountingRedis;
  private failing = false;

  constructor(
    private readonly windows: SharedWindows,
    private readonly local: MemoryCounters,
    private readonly logger: Logger,
    clock: Clock,
  ) {
    this.failures = new FailureLog(logger, clock);
  }

  get isUp(): boolean {
    return this.redis !== undefined;
  }

  /** Waits a little for the first connection, so that a new replica shares its limits from its first request. */
  async start(): Promise<void> {
    const first = this.check();
    void first.then(async () => {
      const { signal } = this.closing;
      while (await sleep(PAUSE_MS, true, { signal, ref: false }).catch(() => false)) await this.check();
    });
    await Promise.race([first, sleep(PAUSE_MS, undefined, { ref: false })]);
  }

  async increment(key: string, windowMs: number, limit: number, _: number, name: string): Promise<Count> {
    const own = this.local.increment(key, windowMs, limit);
    const { redis, life } = this;
    if (!redis) return own;
    try {
      const [hits, remainingMs] = await this.windows.count(redis, name, key, windowMs);
      return hits === 0 ? own : countOf(hits, limit, remainingMs);
    } catch (error) {
      // A new connection leaves a hung or demoted server behind.
      life.abort(error);
      return own;
    }
  }

  close(): void {
    this.closing.abort();
    this.life.abort();
  }

  private async check(): Promise<void> {
    try {
      if (this.redis) return await this.windows.probe(this.redis);
      const { signal } = (this.life = new AbortController());
      signal.addEventListener('abort', () => this.lose(signal.reason));
      const redis = await this.windows.connect(this.life);
      signal.throwIfAborted();
      this.redis = redis;
      if (this.failing) this.logger.info('Redis is back, and rate limits are shared again');
      this.failing = false;
    } catch (error) {
      this.life.abort(error);
    }
  }

  private lose(error: unknown): void {
    this.redis = undefined;
    this.failing = true;
    if (this.closing.signal.aborted) return;
    this.failures.warn('Redis is unavailable, so each replica counts rate limits alone', 'redis', {
      cause: this.windows.connector.describe(error),
    });
  }
}

/** Whether the limits are shared through Redis at this moment. */
export function isShared(counters: ThrottlerStorage): boolean {
  return counters instanceof RedisCounters && counters.isUp;
}
