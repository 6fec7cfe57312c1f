import type { Cluster, Redis, RedisOptions } from 'ioredis';

export const CONNECT_TIMEOUT_MS = 2000;

export type RedisClient = Redis | Cluster;

export const QUICK_TO_FAIL = {
  lazyConnect: true,
  enableReadyCheck: false,
  connectTimeout: CONNECT_TIMEOUT_MS,
  disconnectTimeout: 0,
  // A second write to a server that has hung up would fail before its reason is read.
  disableClientInfo: true,
  maintNotifications: 'disabled',
} satisfies RedisOptions;

/** Connects a client, and ties it to `life` both ways. @throws with Redis's own words */
export async function start(client: RedisClient, life: AbortController): Promise<void> {
  life.signal.throwIfAborted();
  // The promise only says that the connection closed. The event says why.
  let cause: Error | undefined;
  client.on('error', (error: Error) => (cause ??= error));
  life.signal.addEventListener('abort', () => client.disconnect());
  // A server that is full, or in protected mode, says so and hangs up before the library listens.
  let lastOutput: string | undefined;
  if (!client.isCluster) {
    const redis = client as Redis;
    redis.once('connect', () =>
      redis.stream.once('data', (data) => (lastOutput = /^-(.+)/.exec(String(data))?.[1])),
    );
  }
  await client
    .connect()
    .catch((error: Error) => (cause = lastOutput ? new Error(lastOutput) : (cause ?? error)));
  if (cause) throw cause;
  client.on('end', () => life.abort(cause ?? new Error('Redis closed the connection')));
}

/** Any user may send HELLO, but only since Redis 6.2 without arguments. A proxy may know neither command. */
export async function modeOf(redis: Redis): Promise<string | undefined> {
  const facts = await redis
    .call('HELLO')
    .catch(() => redis.info('server'))
    .catch(() => '');
  return /mode[,:](\w+)/.exec(String(facts))?.[1];
}
