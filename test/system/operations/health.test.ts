import { Api } from '../../support/api.js';
import { Portico, withPortico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { PostgresServer } from '../../support/postgres.js';
import { RedisServer } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';

let postgres: PostgresServer;
let redis: RedisServer;
let portico: Portico;
let management: Api;

// In a group, so that the server stops before PostgreSQL, which waits for its connections.
describe('with a database, Redis and sinks', () => {
  beforeAll(async () => {
    [postgres, redis] = await Promise.all([PostgresServer.start(['fsync=off']), RedisServer.start()]);
    const MANAGEMENT_PORT = String(await findFreePort());
    management = new Api(`http://127.0.0.1:${MANAGEMENT_PORT}`);
    portico = await Portico.start({
      MANAGEMENT_PORT,
      DATABASE_URL: await postgres.createDatabase(),
      RATE_LIMIT_ENABLED: 'true',
      REDIS_URL: redis.url,
      EVENTS_BACKEND: 'redis,in_memory',
      EVENTS_REDIS_URL: redis.url,
    });
  });
  afterAll(() => portico.stop());

  /** Waits until exactly these indicators are down. */
  function untilDown(...names: string[]) {
    return eventually(async () => {
      const { status, json } = await management.call('/health/details');
      expect([status, Object.keys(json.error).sort()]).toEqual([names.length > 0 ? 503 : 200, names]);
      return json;
    });
  }

  const probes = () =>
    Promise.all(['/health', '/ready'].map(async (path) => (await management.call(path)).status));

  test('the management port has the details of each indicator', async () => {
    const { keys } = (await portico.call('/.well-known/jwks.json')).json;
    const kidOf = (algorithm) => keys.find(({ alg }) => alg === algorithm).kid;
    const details = {
      database: {
        status: 'up',
        connections: expect.any(Number),
        idle: expect.any(Number),
        waiting: expect.any(Number),
      },
      signing_keys: {
        status: 'up',
        keys: { RS256: kidOf('RS256'), ES256: kidOf('ES256'), EdDSA: kidOf('EdDSA') },
      },
      redis: { status: 'up' },
      sinks: { status: 'up', sinks: ['redis', 'in_memory'].map((name) => ({ name, healthy: true })) },
    };
    expect(await untilDown()).toEqual({ status: 'ok', info: details, error: {}, details });
  });

  test('the main port never has them, even without a management port', async () => {
    expect((await portico.call('/health/details')).outcome).toEqual([404, 'not_found']);
    await withPortico({}, async (alone) => {
      const { status, json } = await alone.call('/health/details');
      expect([status, json.error_description]).toEqual([
        404,
        expect.stringContaining('OAUTH2_MANAGEMENT_PORT'),
      ]);
    });
  });

  test('without Redis, its indicator and that of the sinks are down, and the probes stay up', async () => {
    await redis.stop();
    const { error } = await untilDown('redis', 'sinks');
    expect(error.sinks.sinks[0]).toEqual({ name: 'redis', healthy: false, error: expect.any(String) });
    expect(await probes()).toEqual([200, 200]);
    await redis.restart();
    await untilDown();
  });

  test('a signing key that cannot be decrypted is reported', async () => {
    const { RS256: kid } = (await untilDown()).details.signing_keys.keys;
    await portico.sql(
      "UPDATE signing_keys SET id = 'damaged', encrypted_private_key = 'x' || encrypted_private_key WHERE id = $1",
      [kid],
    );
    expect((await untilDown('signing_keys')).error.signing_keys.message).toMatch(/decrypt/);
    await portico.sql(
      "UPDATE signing_keys SET id = $1, encrypted_private_key = substr(encrypted_private_key, 2) WHERE id = 'damaged'",
      [kid],
    );
    await untilDown();
  });

  test('without the database, the probes fail too', async () => {
    await postgres.crash();
    await untilDown('database', 'signing_keys');
    expect(await probes()).toEqual([503, 503]);
    await postgres.run();
    await untilDown();
  });
});
