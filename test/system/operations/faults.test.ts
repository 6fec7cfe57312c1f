import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { SECRET_KEY } from '../../support/api.js';
import { query } from '../../support/database.js';
import { behindPgBouncer, PostgresServer } from '../../support/postgres.js';
import { scratchFolder } from '../../support/process.js';
import { eventually } from '../../support/wait.js';
import { Fleet } from './fleet.js';
import { Workload } from './workload.js';

jest.setTimeout(180_000);

const PROMISED_MS = 5000;
const NEW_KEY = 'the next secret key, long enough to pass';
const OPS = { id: 'ops', secret: 'the secret of the operators, long enough' };
const FIRST_STEPS = ['token', 'register', 'refresh', 'authorize', 'password'] as const;

let postgres: PostgresServer;
let databaseUrl: string;
let fleet: Fleet;
let load: Workload;

beforeAll(async () => {
  postgres = await PostgresServer.start();
});

afterEach(() => load?.stop());

async function startFleet(reach: (url: string) => string | Promise<string>) {
  databaseUrl = await postgres.createDatabase();
  const CONFIG_FILE = join(scratchFolder(), 'portico.json');
  const ops = {
    client_id: OPS.id,
    client_secret: OPS.secret,
    grant_types: ['client_credentials'],
    scope: 'admin',
  };
  writeFileSync(CONFIG_FILE, JSON.stringify({ clients: [ops] }));
  const DATABASE_URL = await reach(databaseUrl);
  fleet = await Fleet.start(3, {
    DATABASE_URL,
    CONFIG_FILE,
    SHUTDOWN_DELAY: '2',
    AUTHORIZATION_CODE_EXPIRATION: '600',
  });
}

async function startedAsOne() {
  const rows = (sql: string) => query(databaseUrl, sql);
  expect(await rows('SELECT name FROM portico_migrations GROUP BY name HAVING count(*) > 1')).toEqual([]);
  expect(await rows('SELECT FROM wrapped_root_keys')).toHaveLength(1);
  expect(await rows('SELECT FROM users')).toHaveLength(1);
  expect(
    fleet.replicas.filter(({ program }) => program.output.includes('administrator was created')),
  ).toHaveLength(1);

  // For each of three algorithms, the key that signs and the next.
  const keySets = await Promise.all(
    fleet.replicas.map(async ({ api }) => (await api.call('/.well-known/jwks.json')).json),
  );
  expect(keySets[0].keys).toHaveLength(6);
  expect(keySets).toEqual([keySets[0], keySets[0], keySets[0]]);
}

/** Every replica serves again in time, without having been restarted. */
async function expectResumed() {
  const backAt = performance.now();
  for (const { api } of fleet.replicas)
    await eventually(async () => (await api.call('/ready')).status === 200);
  await load.progress('ok', FIRST_STEPS);
  expect(performance.now() - backAt).toBeLessThan(PROMISED_MS);
  await load.progress();
}

async function survivesHang() {
  load = await Workload.start(fleet.api);
  await postgres.whileFrozen(async () => {
    await load.progress('503', FIRST_STEPS);
    for (const { management } of fleet.replicas) expect((await management.call('/live')).status).toBe(200);
  });
  await expectResumed();
  await load.expectNothingLost();
  expect(load.failures).toEqual(['503']);
  expect(load.history.filter(({ startedAt, endedAt }) => endedAt - startedAt > PROMISED_MS)).toEqual([]);
}

describe('three replicas', () => {
  beforeAll(() => startFleet((url) => url));
  afterAll(() => fleet.stop());

  test('start together on an empty database: one schema, one key set, one administrator', startedAsOne);

  test('fail no request in rolling restarts that change the secret key, nor when the signing keys rotate', async () => {
    load = await Workload.start(fleet.api);
    const cachedKeys = createLocalJWKSet((await fleet.api.call('/.well-known/jwks.json')).json);
    const bearer = (await fleet.api.token(OPS)).json.access_token;

    expect(await fleet.roll({ SECRET_KEY: NEW_KEY, PREVIOUS_SECRET_KEY: SECRET_KEY })).toEqual([0, 0, 0]);
    expect((await fleet.api.call('/admin/api/keys/rotate', { method: 'POST', bearer })).status).toBeLessThan(
      300,
    );
    await eventually(async () => {
      const { access_token } = (await fleet.api.token(OPS)).json;
      return decodeProtectedHeader(access_token).kid !== decodeProtectedHeader(bearer).kid;
    });
    expect(await fleet.roll({ PREVIOUS_SECRET_KEY: undefined })).toEqual([0, 0, 0]);

    await load.progress();
    await load.expectNothingLost();
    expect(load.failures).toEqual([]);
    await jwtVerify((await fleet.api.token(OPS)).json.access_token, cachedKeys);
    expect(await fleet.api.introspect(OPS, bearer)).toMatchObject({ active: true });
    expect(await query(databaseUrl, 'SELECT FROM wrapped_root_keys')).toHaveLength(1);
  });

  test('lose nothing when one is killed', async () => {
    load = await Workload.start(fleet.api);
    const [victim] = fleet.replicas;
    await victim.program.stop('SIGKILL');
    await load.progress('502', ['refresh']);
    await fleet.remove(victim);
    await fleet.add();
    await load.progress();
    await load.expectNothingLost();
    // What a dead process was sent, only the proxy can answer.
    expect(load.failures).toEqual(['502']);
  });

  test('answer 503 when PostgreSQL crashes, lose nothing, and resume by themselves', async () => {
    load = await Workload.start(fleet.api);
    for (let crashes = 0; crashes < 2; crashes++) {
      await postgres.crash();
      await load.progress('503', FIRST_STEPS);
      await postgres.run();
      await expectResumed();
    }
    await load.expectNothingLost();
    expect(load.failures).toEqual(['503']);
  });

  test('answer 503 in time when PostgreSQL hangs', survivesHang);
});

describe('three replicas behind PgBouncer in transaction mode', () => {
  beforeAll(() => startFleet(behindPgBouncer));
  afterAll(() => fleet.stop());

  test('start together on an empty database: one schema, one key set, one administrator', startedAsOne);

  test('fail no request, and leave no lock that keeps a later replica out', async () => {
    load = await Workload.start(fleet.api);
    await fleet.add();
    await load.progress();
    await load.expectNothingLost();
    expect(load.failures).toEqual([]);
  });

  test('answer 503 in time when PostgreSQL hangs', survivesHang);
});
