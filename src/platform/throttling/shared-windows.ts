import { createHash } from 'node:crypto';
import type { Settings } from '../config/settings.js';
import { LIMIT_NAMES } from '../http/route-policy.js';
import type { RedisClient } from '../redis/redis-client.js';
import { RedisConnector } from '../redis/redis-connector.js';

const TIMEOUT_MS = 500;

/** In one window of one limit. Callers beyond it are counted by each replica alone. */
export const MAX_SHARED_TRACKERS = 100_000;

/** A limit's window is one hash, which expires whole. So Redis holds four keys, however many callers there are. */
const COUNT = `
  local hits = 0
  if redis.call('HLEN', KEYS[1]) < ${MAX_SHARED_TRACKERS} or redis.call('HEXISTS', KEYS[1], ARGV[1]) == 1 then
    hits = redis.call('HINCRBY', KEYS[1], ARGV[1], 1)
  end
  if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
  return { hits, redis.call('PTTL', KEYS[1]) }`;

/** Writes nothing. Redis looks at the amount only once it has found that it would take the write. */
const PROBE = `
  local reply = redis.pcall('HINCRBY', KEYS[1], '', 'nothing')
  if not string.find(reply.err, 'not an integer') then return reply end
  return { redis.call('HLEN', KEYS[1]), redis.call('HEXISTS', KEYS[1], ''), redis.call('PTTL', KEYS[1]) }`;

export type CountingRedis = RedisClient & {
  count(window: string, tracker: string, windowMs: number): Promise<[hits: number, remainingMs: number]>;
  probe(window: string): Promise<unknown>;
};

/** The windows of one deployment's limits in Redis. */
export class SharedWindows {
  readonly connector: RedisConnector;
  /** Keeps apart the deployments that share one Redis. */
  private readonly prefix: string;

  constructor(url: string, settings: Settings) {
    this.connector = new RedisConnector(url, 'OAUTH2_REDIS_URL', settings, {
      commandTimeout: TIMEOUT_MS,
      scripts: { count: { lua: COUNT, numberOfKeys: 1 }, probe: { lua: PROBE, numberOfKeys: 1 } },
    });
    this.prefix = `portico:limits:${digest(settings.issuer)}:`;
  }

  /** @throws unless Redis would count now */
  async connect(life: AbortController): Promise<CountingRedis> {
    const redis = (await this.connector.connect(life)) as CountingRedis;
    await this.probe(redis);
    return redis;
  }

  count(
    redis: CountingRedis,
    limit: string,
    tracker: string,
    windowMs: number,
  ): ReturnType<CountingRedis['count']> {
    return redis.count(this.prefix + limit, digest(tracker), windowMs);
  }

  /** Each window, since a Cluster keeps them on different nodes. */
  async probe(redis: CountingRedis): Promise<void> {
    await Promise.all(LIMIT_NAMES.map((name) => redis.probe(this.prefix + name)));
  }
}

/** Of a fixed length, and without a caller's address or a client's name in it. */
function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 22);
}
