import { Database } from '../../../src/platform/database/database.js';
import { AdminApi } from '../../support/administration.js';
import { SECRET_KEY } from '../../support/api.js';
import { query } from '../../support/database.js';
import { Portico, withPortico } from '../../support/portico.js';
import { behindPgBouncer, PostgresServer } from '../../support/postgres.js';
import { eventually } from '../../support/wait.js';

let postgres: PostgresServer;
let other: PostgresServer;
const asOwner = (sql: string, { port } = postgres) =>
  query(`postgres://postgres@127.0.0.1:${port}/postgres`, sql);
const warningsOf = ({ logs }: Portico) => logs.filter(({ level }) => level === 'warn').map(({ msg }) => msg);

beforeAll(async () => {
  [postgres, other] = await Promise.all([1, 2].map(() => PostgresServer.start(['fsync=off'])));
});

async function databaseWith(...defaults: string[]): Promise<string> {
  const url = await postgres.createDatabase();
  await query(url, 'CREATE SCHEMA "Our Schema"');
  for (const setting of defaults)
    await asOwner(`ALTER DATABASE ${new URL(url).pathname.slice(1)} SET ${setting}`);
  return url;
}

const UNUSUAL = [
  "DateStyle = 'SQL, DMY'",
  "TimeZone = 'Pacific/Chatham'",
  'IntervalStyle = sql_standard',
  'bytea_output = escape',
  'standard_conforming_strings = off',
  'array_nulls = off',
  'client_encoding = LATIN1',
  'default_transaction_isolation = serializable',
  'search_path = "Our Schema"',
  'synchronous_commit = off',
];

test.each([
  ['directly', async (url: string) => url, []],
  ['through PgBouncer', behindPgBouncer, [expect.stringContaining("SET DateStyle = 'ISO'")]],
])('a database with unusual defaults serves as any other, %s', async (_, reach, moreWarnings) => {
  await withPortico({ DATABASE_URL: await reach(await databaseWith(...UNUSUAL)) }, async (portico) => {
    expect(warningsOf(portico)).toEqual([expect.stringContaining('synchronous_commit off'), ...moreWarnings]);
    const isolation = 'SHOW transaction_isolation';
    const levels = [
      portico.app.get(Database).manager.query(isolation),
      portico.transaction((tx) => tx.manager.query(isolation)),
    ];
    expect((await Promise.all(levels)).flat()).toEqual(
      Array(2).fill({ transaction_isolation: 'read committed' }),
    );

    const client = await portico.createClient();
    const user = await portico.createUser({ profile: { name: 'Zoë \\ 李' } });
    const { code } = (await portico.authorize(client, user)).params;
    const { refresh_token } = (await portico.redeem(client, code)).json;
    const refreshes = await Promise.all([1, 2, 3, 4, 5].map(() => portico.refresh(client, refresh_token)));
    expect(refreshes.map(({ status }) => status)).toEqual(Array(5).fill(200));

    const api = await AdminApi.of(portico);
    const [found] = await api.all('users', { search: '李' });
    expect(found.profile.name).toBe('Zoë \\ 李');
    expect(Math.abs(Date.parse(found.created_at) - Date.now())).toBeLessThan(600_000);
    expect((await api.send('POST', 'users', { email: user.email })).status).toBe(409);
    expect((await portico.token(client)).status).toBe(200);
  });
});

test("the role's time limits hold for requests, and not for a start that waits its turn", async () => {
  const url = await databaseWith(
    'statement_timeout = 1500',
    'lock_timeout = 100',
    'idle_session_timeout = 5000',
    'idle_in_transaction_session_timeout = 1500',
  );
  const unlimited = `${url}?options=-cstatement_timeout%3D0`;
  const waiting = `SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`;
  const holding = query(
    unlimited,
    `SELECT pg_advisory_xact_lock(hashtextextended('portico:migrations', 0)), pg_sleep(2.5)`,
  );
  await eventually(async () => (await asOwner(waiting)).length > 0);
  await withPortico({ DATABASE_URL: url }, async (portico) => {
    await holding;
    expect(await portico.app.get(Database).manager.query('SHOW idle_session_timeout')).toEqual([
      { idle_session_timeout: '0' },
    ]);
    const locking = query(unlimited, 'LOCK clients; SELECT pg_sleep(2)');
    await eventually(async () => (await asOwner(waiting)).length > 0);
    const answer = await portico.call('/clients/register', { json: { grant_types: ['client_credentials'] } });
    expect([answer.status, portico.refusalOf(answer).cause]).toEqual([
      503,
      expect.stringContaining('lock timeout'),
    ]);
    await locking;
  });
});

test('a database that cannot hold the data is refused, with the cause', async () => {
  await asOwner("CREATE DATABASE latin OWNER portico ENCODING 'LATIN1' TEMPLATE template0");
  const start = (DATABASE_URL: string) => Portico.start({ DATABASE_URL, SECRET_KEY });
  await expect(start(`postgres://portico@127.0.0.1:${postgres.port}/latin`)).rejects.toThrow(
    'encoding is LATIN1',
  );
  await expect(start(await databaseWith('search_path = absent'))).rejects.toThrow('search_path (absent)');
  await expect(start(await databaseWith('default_transaction_read_only = on'))).rejects.toThrow('read-only');
});

test('with two hosts, requests follow the primary; and a second, empty schema is named', async () => {
  await asOwner('CREATE DATABASE pair OWNER portico');
  await asOwner('CREATE DATABASE pair OWNER portico', other);
  const urlOf = (...servers: PostgresServer[]) =>
    `postgres://portico@${servers.map(({ port }) => `127.0.0.1:${port}`)}/pair`;
  await withPortico({ DATABASE_URL: urlOf(other) }, async () => undefined);
  await withPortico({ DATABASE_URL: urlOf(postgres, other) }, async (portico) => {
    const serving = async () =>
      (await portico.transaction((tx) => tx.manager.query('SELECT inet_server_port() AS port')))[0].port;
    expect(await serving()).toBe(postgres.port);
    await asOwner('ALTER DATABASE pair SET default_transaction_read_only = on');
    await asOwner(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'pair'`);
    await eventually(async () => (await serving().catch(() => undefined)) === other.port);
  });

  await query(urlOf(other), 'CREATE SCHEMA portico');
  await withPortico({ DATABASE_URL: urlOf(other) }, async (portico) => {
    expect(warningsOf(portico)).toEqual([expect.stringContaining('Another installation is in public')]);
  });
});
