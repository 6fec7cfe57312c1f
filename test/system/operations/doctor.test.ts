import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SECRET_KEY } from '../../support/api.js';
import { certificateFiles, pemFile } from '../../support/certificates.js';
import { query } from '../../support/database.js';
import { LoopbackSite } from '../../support/loopback-site.js';
import { withPortico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { PostgresServer } from '../../support/postgres.js';
import { Program, runPortico, scratchFolder, spawnServer } from '../../support/process.js';
import { RedisServer } from '../../support/redis.js';
import { webhookSecret } from '../../support/webhook-receiver.js';

/** Stands where a server should be, as a proxy does when that server is down. */
let gateway: LoopbackSite;

beforeAll(async () => {
  gateway = await LoopbackSite.start();
  gateway.serve('/health/echo', (response) => response.writeHead(502).end('no upstream'));
});
afterAll(() => gateway.stop());

async function doctor(settings: Record<string, string>, options = {}) {
  const program = runPortico({ ISSUER: gateway.url, ...settings }, ['doctor'], options);
  const status = await program.ended;
  const { output } = program;
  expect(output.match(/^ +Fix: ./gm)?.length).toBe(output.match(/^(WARN|FAIL) /gm)?.length);
  return { status, output };
}

const filesIn = (folder: string) =>
  readdirSync(folder, { recursive: true }).map((name) => [name, statSync(join(folder, name)).mtimeMs]);

test('an embedded database is checked while it runs, and is neither created nor started', async () => {
  const DATA_DIR = join(scratchFolder(), 'data');
  const before = await doctor({ DATA_DIR });
  expect(before).toEqual({
    status: 1,
    output: expect.stringMatching(/WARN +Database +No embedded[^]*FAIL +Issuer .*502.*no upstream/),
  });
  expect(existsSync(DATA_DIR)).toBe(false);

  const { program, api } = await spawnServer({ DATA_DIR });
  const running = await doctor({ DATA_DIR, ISSUER: api.url });
  expect(running).toEqual({
    status: 0,
    output: expect.stringMatching(/leads to this deployment[^]*9 ok, 0 to look at, 0 failed/),
  });

  await program.stop();
  const files = filesIn(DATA_DIR);
  expect((await doctor({ DATA_DIR })).output).toMatch(/WARN +Database +No embedded/);
  expect(filesIn(DATA_DIR)).toEqual(files);
});

test('an external database and Redis are checked, and keep what they hold', async () => {
  const { cert, key, certFile } = await certificateFiles();
  const [postgres, redis] = await Promise.all([
    PostgresServer.start(['ssl=on', 'fsync=off'], { 'server.crt': cert, 'server.key': key }),
    RedisServer.start(),
  ]);
  const DATABASE_URL = await postgres.createDatabase();
  const settings = {
    DATABASE_URL,
    SECRET_KEY,
    REDIS_URL: redis.url,
    EVENTS_BACKEND: 'redis',
    EVENTS_REDIS_URL: redis.url,
    RATE_LIMIT_ENABLED: 'true',
  };

  // Node.js trusts the certificate, but this mode would take any.
  const { output } = await doctor(
    { ...settings, DATABASE_SSL_MODE: 'require' },
    { env: { NODE_EXTRA_CA_CERTS: certFile } },
  );
  expect(output).toMatch(/WARN +Database TLS +TLSv1.3, but the certificate is not verified/);
  expect(output).toMatch(/WARN +Migrations +Not yet applied: 0001-core.sql, 0002/);
  expect(await query(DATABASE_URL, "SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);

  await withPortico({ ...settings, EVENTS_ENABLED: 'false' }, async (portico) => {
    const keys = await portico.sql('TABLE wrapped_root_keys');
    const rotating = { ...settings, ISSUER: portico.url, SECRET_KEY: 'n'.repeat(32) };
    const sound = await doctor({
      ...rotating,
      PREVIOUS_SECRET_KEY: SECRET_KEY,
      DATABASE_SSL_MODE: 'verify-full',
      DATABASE_SSL_CA_FILE: certFile,
    });
    expect(sound).toEqual({
      status: 0,
      output: expect.stringMatching(/trusted authority[^]*11 ok, 0 to look at/),
    });
    expect([await portico.sql('TABLE wrapped_root_keys'), await redis.command('KEYS', '*')]).toEqual([
      keys,
      [],
    ]);

    await redis.command('SET', 'portico.events', 'text');
    await portico.sql('ALTER ROLE portico SET default_transaction_read_only = on');
    const unsound = await doctor(rotating);
    expect(unsound.status).toBe(1);
    for (const finding of [
      /FAIL +Database .*read-only/,
      /FAIL +Secret key/,
      /FAIL +Sink redis +WRONGTYPE/,
      /WARN +Issuer .*cannot be told/,
    ])
      expect(unsound.output).toMatch(finding);
  });

  const refused = await doctor({
    ...settings,
    DATABASE_URL: DATABASE_URL.replace('//portico', '//nobody:hunter2'),
  });
  expect(refused.output).toMatch(/FAIL +Database .*"nobody" does not exist[^]*ok +Redis/);
  expect(refused.output).not.toContain('hunter2');
});

test('each setting that is wrong is a finding', async () => {
  const { status, output } = await doctor({ SERVER_PORT: 'http', REDIS_URL: 'cache:6379' });
  expect([status, output]).toEqual([
    1,
    expect.stringMatching(/FAIL +Settings +OAUTH2_SERVER_PORT[^]*FAIL +Settings +OAUTH2_REDIS_URL/),
  ]);
});

test('what a start would refuse or warn of is a finding, once', async () => {
  const [DATA_DIR, CONFIG_FILE] = ['data', 'portico.yaml'].map((name) => join(scratchFolder(), name));
  expect((await doctor({ DATA_DIR, BRAND_LOGO_FILE: CONFIG_FILE })).output).toMatch(
    /^FAIL +Settings +OAUTH2_BRAND_LOGO_FILE/,
  );
  writeFileSync(
    CONFIG_FILE,
    'clients: [{ client_id: a, client_secret: $shop_secret_0123456789, grant_types: [password], scope: "read;write" }]',
  );
  const OTLP_ENDPOINT = `http://127.0.0.1:${await findFreePort()}`;
  const { output } = await doctor({
    DATA_DIR,
    CONFIG_FILE,
    OTLP_ENDPOINT,
    TRUSTED_PROXY: '::1',
    EVENTS_TYPES: 'a',
  });
  for (const words of [
    'OAUTH2_TRUSTED_PROXY is not',
    'OAUTH2_EVENTS_TYPES',
    'semicolon',
    'refer to a variable',
  ])
    expect(output.split('\n').filter((line) => line.includes(words))).toEqual([
      expect.stringMatching(/^WARN/),
    ]);
  expect(output).toMatch(/FAIL +Traces .*ECONNREFUSED/);
});

test('a real proxy, named in .env, carries the calls', async () => {
  const port = await findFreePort();
  const cwd = scratchFolder();
  const site = await LoopbackSite.start({ tls: true });
  const allowed = new URL(site.url).port;
  writeFileSync(
    join(cwd, 'proxy.conf'),
    `Listen 127.0.0.1\nPort ${port}\nBasicAuth ada lovelace\nConnectPort ${allowed}\n`,
  );
  const proxy = new Program('tinyproxy', ['-d', '-c', join(cwd, 'proxy.conf')]);
  await proxy.printed(/Accepting connections/);
  const through = async (password: string) => {
    const url = `http://ada:${password}@127.0.0.1:${port}`;
    writeFileSync(join(cwd, '.env'), `HTTPS_PROXY=${url}\nhttp_proxy=${url}\n`);
    const sink = {
      EVENTS_BACKEND: 'webhook',
      EVENTS_WEBHOOK_URL: site.url,
      EVENTS_WEBHOOK_SECRET: webhookSecret(),
    };
    return (await doctor({ ...sink, OUTBOUND_CA_FILE: pemFile(site.certificate) }, { cwd })).output;
  };
  try {
    expect(await through('lovelace')).toMatch(/ok +Sink webhook[^]*no upstream/);
    expect(proxy.output).toContain(`CONNECT 127.0.0.1:${allowed}`);
    expect(proxy.output).toContain(`GET ${gateway.url}/health/echo`);
    expect(await through('babbage')).toMatch(/FAIL +Sink webhook +the proxy \S+ answered 40[17]/);
  } finally {
    await site.stop();
  }
});
