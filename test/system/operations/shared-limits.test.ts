import { MAX_SHARED_TRACKERS } from '../../../src/platform/throttling/shared-windows.js';
import { createDatabase } from '../../support/database.js';
import { RedisServer } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';
import { Fleet } from './fleet.js';

const LIMIT = 6;

let redis: RedisServer;
let fleet: Fleet;

beforeAll(async () => {
  redis = await RedisServer.start();
  const limits = { RATE_LIMIT_ENABLED: 'true', RATE_LIMIT_TOKEN: String(LIMIT) };
  fleet = await Fleet.start(2, { DATABASE_URL: await createDatabase(), REDIS_URL: redis.url, ...limits });
});

/** How many tokens a new client gets before every replica refuses it. */
async function tokensGranted(): Promise<number> {
  const client = await fleet.api.register();
  const answers = [];
  for (let count = 0; count < 3 * LIMIT; count++) answers.push(await fleet.api.token(client));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200, 429]));
  expect(Number(answers.at(-1).headers.get('retry-after'))).toBeGreaterThan(0);
  return answers.filter(({ status }) => status === 200).length;
}

async function untilShared(value: 0 | 1): Promise<void> {
  for (const { management } of fleet.replicas) {
    await eventually(async () =>
      (await management.call('/metrics')).text.includes(`\noauth2_server_rate_limit_redis_up ${value}`),
    );
  }
}

test('replicas share one budget', async () => {
  await untilShared(1);
  expect(await tokensGranted()).toBe(LIMIT);
});

test('Redis holds one expiring key for each limit, with no name or address in it', async () => {
  const keys = (await redis.command('KEYS', '*')) as string[];
  expect(keys.map((key) => key.split(':').at(-1)).sort()).toEqual(['other', 'token']);
  for (const key of keys) {
    expect(await redis.command('PTTL', key)).toBeGreaterThan(0);
    expect(await redis.command('PTTL', key)).toBeLessThanOrEqual(60_000);
    expect(await redis.command('HKEYS', key)).toEqual([expect.stringMatching(/^[\w-]{22}$/)]);
  }
});

test('a full window grows no further, and newcomers are still limited', async () => {
  const [key] = (await redis.command('KEYS', '*:token')) as string[];
  await redis.command(
    'EVAL',
    `for n = 2, ${MAX_SHARED_TRACKERS} do redis.call('HSET', KEYS[1], n, 1) end`,
    1,
    key,
  );
  expect(await tokensGranted()).toBe(2 * LIMIT);
  expect(await redis.command('HLEN', key)).toBe(MAX_SHARED_TRACKERS);
  await redis.command('DEL', key);
});

test('with Redis down, requests are served and each replica limits them, a new one too', async () => {
  await redis.stop();
  await untilShared(0);
  await fleet.remove(fleet.replicas[0]);
  await fleet.add();
  expect(await tokensGranted()).toBe(2 * LIMIT);
  expect((await fleet.replicas[0].management.call('/ready')).status).toBe(200);
  expect(fleet.replicas[0].program.output).toContain('each replica counts rate limits alone');
});

test('once Redis is back, the budget is shared again', async () => {
  await redis.restart();
  await untilShared(1);
  expect(await tokensGranted()).toBe(LIMIT);
});

test('a Redis that hangs is left behind too', async () => {
  await redis.command('CLIENT', 'PAUSE', 60_000, 'WRITE');
  expect(await tokensGranted()).toBe(2 * LIMIT);
  await redis.command('CLIENT', 'UNPAUSE');
});
