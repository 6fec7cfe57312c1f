import type { ThrottlerStorage } from '@nestjs/throttler';
import type { Redis } from 'ioredis';
import { createHash } from 'node:crypto';
import { messageOf } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import { countOf, type Count, type MemoryCounters } from './memory-counters.js';

const TIMEOUT_MS = 500;
const RECONNECT_MS = 2000;

/** In one window of one limit. Payers beyond it are counted by each replica alone. */
export const MAX_SHARED_PAYERS = 100_000;

/** A limit's window is one hash, which expires whole. So Redis holds four keys, however many callers there are. */
const COUNT = `
  local hits = 0
  if redis.call('HLEN', KEYS[1]) < ${MAX_SHARED_PAYERS} or redis.call('HEXISTS', KEYS[1], ARGV[1]) == 1 then
    hits = redis.call('HINCRBY', KEYS[1], ARGV[1], 1)
  end
  if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
  return { hits, redis.call('PTTL', KEYS[1]) }`;

type CountingRedis = Redis & {
  count(window: string, payer: string, windowMs: number): Promise<[hits: number, remainingMs: number]>;
};

/** Counters that all replicas share. Each also counts in its own memory, which decides while Redis is away. */
export class RedisCounters implements ThrottlerStorage {
  private failing = false;

  private constructor(
    private readonly redis: CountingRedis,
    private readonly prefix: string,
    private readonly local: MemoryCounters,
    private readonly logger: Logger,
  ) {}

  /** @param issuer keeps apart the deployments that share one Redis */
  static async open(
    url: string,
    issuer: string,
    local: MemoryCounters,
    logger: Logger,
  ): Promise<RedisCounters> {
    const { Redis } = await import('ioredis');
    const redis = new Redis(url, {
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      commandTimeout: TIMEOUT_MS,
      connectTimeout: 2000,
      disconnectTimeout: 100,
      retryStrategy: () => RECONNECT_MS,
      scripts: { count: { lua: COUNT, numberOfKeys: 1 } },
    }) as CountingRedis;
    const counters = new RedisCounters(redis, `portico:limits:${digest(issuer)}:`, local, logger);
    redis.on('error', (error) => counters.noteFailure(error));
    await redis.connect().catch((error: unknown) => counters.noteFailure(error));
    return counters;
  }

  get isUp(): boolean {
    return this.redis.status === 'ready';
  }

  async increment(key: string, windowMs: number, limit: number, _: number, name: string): Promise<Count> {
    const own = this.local.increment(key, windowMs, limit);
    if (!this.isUp) return own;
    try {
      const [hits, remainingMs] = await this.redis.count(this.prefix + name, digest(key), windowMs);
      if (this.failing) this.logger.info('Redis is back, and rate limits are shared again');
      this.failing = false;
      return hits === 0 ? own : countOf(hits, limit, remainingMs);
    } catch (error) {
      this.noteFailure(error);
      // A new connection leaves a hung or demoted server behind, and until it is ready no request waits.
      if (this.isUp) this.redis.disconnect(true);
      return own;
    }
  }

  close(): void {
    this.redis.disconnect();
  }

  private noteFailure(error: unknown): void {
    if (this.failing) return;
    this.failing = true;
    this.logger.warn('Redis is unavailable, so each replica counts rate limits alone', {
      cause: messageOf(error),
    });
  }
}

/** Of a fixed length, and without a caller's address or a client's name in it. */
function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 22);
}
