import { decodeJwt } from 'jose';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Webhook } from 'standardwebhooks';
import { parse } from 'yaml';
import { AdminApi } from '../../support/administration.js';
import { ADMIN, Api, EXCHANGE } from '../../support/api.js';
import { clientKey, now } from '../../support/client-key.js';
import { login, shopRealm, WEB } from '../../support/imports.js';
import { LoopbackSite } from '../../support/loopback-site.js';
import { withPortico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { postgresProgram, PostgresServer } from '../../support/postgres.js';
import { runPortico, scratchFolder } from '../../support/process.js';
import { RedisServer } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';
import { blocksOf, blockWith, PAGES } from './pages.js';
import { ShellBlocks, TUTORIAL_PAGES } from './shell-blocks.js';
import { builtClone, type Ports, Terminal } from './terminal.js';

const EXAMPLE_FILE = blockWith('docs/configuration-file.md', 'client_id: shop').code;
const SECRETS = {
  SHOP_SECRET: 'the secret of shop',
  OPS_SECRET: 'the secret of ops',
  ADA_PASSWORD: 'not a common one',
};

const shell = new ShellBlocks(PAGES.filter((page) => !TUTORIAL_PAGES.includes(page)));
const dataFolder = scratchFolder();
let clone: string, port: number, api: Api;
/** The terminal of the README's `npm start`, while that runs. */
let firstTerminal: Terminal;

beforeAll(async () => {
  clone = builtClone();
  port = await findFreePort();
  api = new Api(`http://localhost:${port}`);
});
afterEach(() => Terminal.closeAll({ except: firstTerminal }));

function terminal(variables: Record<string, string> = {}, ports: Ports = {}): Terminal {
  const own = { OAUTH2_SERVER_PORT: String(port), OAUTH2_DATA_DIR: dataFolder };
  return new Terminal(clone, { 8080: port, ...ports }, { ...own, ...variables });
}

function scratchFile(content: string): string {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, content);
  return path;
}

shell.cannotRun([
  { page: 'docs/kubernetes.md', words: 'docker build', reason: 'It needs Docker and a registry.' },
  { page: 'docs/kubernetes.md', words: 'docker compose up', reason: 'It needs Docker.' },
  { page: 'docs/kubernetes.md', words: 'helm -n portico install', reason: 'It needs a cluster.' },
]);

describe("next to the README's server", () => {
  const README = 'README.md';
  const firstStart = blockWith('README.md', 'npm start').code;
  let administrator;

  const opensDashboard = async (user) => {
    const visitor = api.visitor();
    await visitor.signIn(user);
    return (await visitor.send('/admin')).status === 200;
  };

  beforeAll(async () => {
    firstTerminal = terminal();
    const [, email, password] = await firstTerminal.start(
      firstStart,
      /Email +(\S+)\s+Password +(\S+)[^]+is ready/,
    );
    administrator = { email, password };
  });
  afterAll(() => Terminal.closeAll());
  shell.runsInSetUp(README, 'npm start');

  shell.test(README, 'a first token', ['CLIENT='], async (commands) => {
    expect(JSON.parse(await terminal().run(commands))).toMatchObject({ token_type: 'Bearer', scope: 'read' });
  });

  shell.test('docs/clients.md', 'registration', ['My Application'], async (commands) => {
    expect(JSON.parse(await terminal().run(commands))).toMatchObject({
      client_secret: expect.any(String),
      grant_types: ['authorization_code', 'refresh_token'],
      scope: 'openid profile read',
    });
  });

  shell.test('docs/eventing.md', 'ingest', ['/events/ingest'], async (commands) => {
    const shown = blockWith('docs/eventing.md', '"status": "accepted"').code;
    expect(JSON.parse(await terminal().run(commands))).toEqual(JSON.parse(shown));
  });

  shell.test('docs/libraries.md', 'generated types', ['openapi-typescript'], async (commands) => {
    await terminal().run(commands);
    expect(readFileSync(join(clone, 'portico.d.ts'), 'utf8')).toContain('"/admin/api/users"');
  });

  shell.test('docs/doctor.md', 'the doctor', ['main.js doctor'], async (commands) => {
    expect(await terminal().run(commands)).toMatch(/ok +Issuer[^]+ 0 failed/);
  });

  shell.test('docs/configuration-file.md', 'export', ['config export'], async (commands) => {
    await terminal().run(commands);
    const { users } = parse(readFileSync(join(clone, 'portico.yaml'), 'utf8'));
    expect(users).toMatchObject([{ email: 'admin@localhost', admin: true }]);
  });

  shell.test('docs/administration.md', 'reset-password', ['reset-password'], async (commands) => {
    expect(await opensDashboard(administrator)).toBe(true);
    const [, password] = /Password +(\S+)\s+Their second factors were removed/.exec(
      await terminal().run(commands),
    );
    expect(await opensDashboard(administrator)).toBe(false);
    expect(await opensDashboard({ ...administrator, password })).toBe(true);
  });
});

describe('starting with other settings', () => {
  shell.test('docs/eventing.md', 'the console sink', ['BACKEND=console'], async (commands) => {
    const server = terminal();
    await server.start(commands, /is ready/);
    const { id } = await api.register();
    const [line] = await server.printed(new RegExp(`^{"event":.*client_registered.*${id}.*\n`, 'm'));
    expect(JSON.parse(line).event.client_id).toBe(id);
  });

  shell.test('docs/eventing.md', 'the webhook sink', ['BACKEND=webhook'], async (commands) => {
    const receiver = await LoopbackSite.start();
    try {
      receiver.serve('/hooks/portico', {});
      const server = terminal({}, { 3000: Number(new URL(receiver.url).port) });
      const [, secret] = await server.start(commands, /^(whsec_\S+)[^]+is ready/);
      const { id } = await api.register();
      const { body, headers } = await eventually(() =>
        receiver.requestsTo('/hooks/portico').find(({ body }) => body.includes(id)),
      );
      expect(new Webhook(secret).verify(body, headers)).toMatchObject({ event: { client_id: id } });
    } finally {
      await receiver.stop();
    }
  });

  shell.test('docs/social-login.md', 'a provider', ['GITHUB_CLIENT_ID'], async (commands) => {
    await terminal().start(commands, /is ready/);
    expect((await api.visitor().open('/auth/login')).html.textContent).toContain('GitHub');
  });
});

describe('with the clients that a page describes', () => {
  shell.test('docs/configuration-file.md', 'check', ['config check'], async (commands) => {
    writeFileSync(join(clone, 'portico.yaml'), EXAMPLE_FILE);
    expect(await terminal(SECRETS).run(commands)).toMatch(/^The settings and portico.yaml are valid/);
    const shown = blockWith('docs/configuration-file.md', 'which is not set').code;
    await expect(terminal().run(commands)).rejects.toThrow(shown.trim());
  });

  shell.test('docs/administration.md', 'the admin API', ['TOKEN=$(', 'ETAG='], (calls, conditionalChange) => {
    const CONFIG_FILE = scratchFile(EXAMPLE_FILE.replace(/\$\{(\w+)\}/g, (_, name) => SECRETS[name]));
    return withPortico({ CONFIG_FILE }, async (portico) => {
      const reader = terminal(SECRETS, { 8080: portico.port });
      const [client, users] = (await reader.run(calls)).split(/(?={"items")/).map((json) => JSON.parse(json));
      expect(client).toMatchObject({ client_name: 'Billing', client_secret: expect.any(String) });
      expect(users.items).toMatchObject([{ email: 'ada@example.com' }]);
      expect(JSON.parse(await reader.run(conditionalChange))).toMatchObject({
        description: 'See your orders',
      });
      // curl leaves out a header that is empty, and the change would succeed without it.
      expect(await reader.run('echo "$ETAG"')).toMatch(/^".+"$/);
    });
  });

  shell.test('docs/clients.md', 'a workload', ['TOKEN_FILE'], async (commands) => {
    const key = await clientKey();
    const declared = blockWith('docs/clients.md', 'workload_identities').code;
    const CONFIG_FILE = scratchFile(declared.replace('[...]', JSON.stringify(key.jwks.keys)));
    await withPortico({ CONFIG_FILE }, async (portico) => {
      const { issuer: iss, subject: sub } = parse(declared).clients[0].workload_identities.at(-1);
      const TOKEN_FILE = scratchFile(
        await key.sign({ iss, sub, aud: portico.url, iat: now(), exp: now() + 600 }),
      );
      const { access_token } = JSON.parse(
        await terminal({ TOKEN_FILE }, { 8080: portico.port }).run(commands),
      );
      expect(decodeJwt(access_token)).toMatchObject({ client_id: 'deploy', scope: 'write' });
    });
  });

  shell.test('docs/protocol.md', 'token exchange', ['subject_token'], (commands) => {
    const orders = parse(blockWith('docs/protocol.md', 'client_ids').code).resources[0];
    const scope = 'orders:read';
    const billing = { uri: 'https://billing.example.com', name: 'Billing', scopes: [scope] };
    return withPortico({}, async (portico) => {
      const admin = await AdminApi.of(portico);
      await admin.expect('POST', 'resources', billing);
      const settings = { grant_types: [EXCHANGE], scope, token_exchange_audiences: [billing.uri] };
      const { secret: ORDERS_SECRET } = await portico.createClient(settings, { id: 'orders' });
      await admin.expect('POST', 'resources', orders);
      const caller = await portico.createClient({ scope });
      const ACCESS_TOKEN = (await portico.token(caller, { resource: orders.uri })).json.access_token;

      const reply = await terminal({ ORDERS_SECRET, ACCESS_TOKEN }, { 8080: portico.port }).run(commands);
      expect(decodeJwt(JSON.parse(reply).access_token)).toMatchObject({
        aud: billing.uri,
        act: { sub: 'orders' },
      });
    });
  });

  shell.test('docs/migration.md', 'a rehearsal', ['--dry-run', 'keycloak export\n'], (dryRun, real) =>
    withPortico({}, async (portico) => {
      mkdirSync(join(clone, 'export'));
      writeFileSync(join(clone, 'export/shop-realm.json'), JSON.stringify(shopRealm()));
      const operator = terminal({
        OAUTH2_DATABASE_URL: portico.settings.DATABASE_URL,
        OAUTH2_SECRET_KEY: portico.settings.SECRET_KEY,
      });
      const status = async () => (await portico.passwordGrant(WEB, login('ada'))).status;
      expect([await operator.run(dryRun), await status()]).toEqual([
        expect.stringContaining('nothing was written'),
        401,
      ]);
      expect([await operator.run(real), await status()]).toEqual([
        expect.stringContaining('is finished'),
        200,
      ]);
    }),
  );

  shell.test('docs/eventing.md', 'reading the stream', ['redis-cli'], async (commands) => {
    const { url } = await RedisServer.start();
    await withPortico({ EVENTS_BACKEND: 'redis', EVENTS_REDIS_URL: url }, async (portico) => {
      const { id } = await portico.register();
      const reader = terminal({ OAUTH2_EVENTS_REDIS_URL: url });
      await eventually(async () => expect(await reader.run(commands)).toContain(id) ?? true);
    });
  });
});

describe('with an external database', () => {
  let postgres: PostgresServer;

  beforeAll(async () => {
    postgres = await PostgresServer.start(['fsync=off']);
  });

  shell.test('docs/operations.md', 'backup and restore', ['pg_dump'], async (commands) => {
    const original = await postgres.createDatabase();
    const NEW_DATABASE_URL = await postgres.createDatabase();
    const PATH = `${dirname(postgresProgram('pg_dump'))}:${process.env.PATH}`;
    let client;
    await withPortico({ DATABASE_URL: original }, async (portico) => {
      client = await portico.register();
      await terminal({ PATH, OAUTH2_DATABASE_URL: original, NEW_DATABASE_URL }).run(commands);
    });
    await withPortico({ DATABASE_URL: NEW_DATABASE_URL }, async (restored) => {
      expect((await restored.passwordGrant(client, ADMIN)).status).toBe(200);
    });
  });

  shell.test('docs/operations.md', 'leaving the embedded database', ['move-database'], async (commands) => {
    const before = terminal();
    await before.start('node dist/main.js', /is ready/);
    const client = await api.register();
    await before.close();

    const NEW_DATABASE_URL = await postgres.createDatabase();
    const [SECRET_KEY] = (await terminal({ NEW_DATABASE_URL }).run(commands)).split('\n');
    await withPortico({ DATABASE_URL: NEW_DATABASE_URL, SECRET_KEY }, async (moved) => {
      expect((await moved.token(client)).status).toBe(200);
    });
  });
});

test('every shell block of these pages is run, or listed with the reason why not', () => {
  expect(shell.unaccounted()).toEqual([]);
});

// `config check` connects to nothing, so the example hosts are never called.
test.each(PAGES.flatMap(blocksOf).filter(({ language }) => language === 'dotenv'))(
  '$page: the settings under "$section" are valid in .env',
  async ({ code }) => {
    const cwd = scratchFolder();
    const local = code.replace(/(?<=_FILE=)\S+\/(\S+)/g, (_, name) => {
      writeFileSync(join(cwd, name), '<svg xmlns="http://www.w3.org/2000/svg"/>');
      return name;
    });
    // Settings for traces are in effect only with a collector.
    const collector = code.includes('OTEL_') ? 'OAUTH2_OTLP_ENDPOINT=http://collector:4318\n' : '';
    writeFileSync(join(cwd, '.env'), local + collector);
    const program = runPortico({}, ['config', 'check'], { cwd });
    expect([await program.ended, program.output]).toEqual([
      0,
      expect.stringMatching(/^The settings are valid/),
    ]);
  },
);
