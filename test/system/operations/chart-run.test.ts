import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ADMIN, Api, SECRET_KEY } from '../../support/api.js';
import { succeed } from '../../support/checkout.js';
import { call } from '../../support/http.js';
import { findFreePort } from '../../support/ports.js';
import { PostgresServer } from '../../support/postgres.js';
import { MAIN, Program, scratchFolder } from '../../support/process.js';
import { RedisServer } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';
import { CHART, one, podOf, render } from './chart.js';

const ISSUER = 'https://example.com/id';
const CLIENT = { id: 'ops', secret: 'a secret with $(THIS), "that" and enough length' };

let manifests;
let postgres: PostgresServer;
let server: Program;
let api: Api;
let migration: string;

/** What the kubelet makes of a pod: its environment, with the mounted files in a scratch folder. */
function environmentOf(workload): NodeJS.ProcessEnv {
  const { containers, volumes } = podOf(workload);
  const [{ env, envFrom = [], volumeMounts = [] }] = containers;
  const secret = (name: string) =>
    Object.entries<string>(one(manifests, 'Secret', name).data).map(([key, value]) => [key, atob(value)]);
  const variables = Object.fromEntries(envFrom.flatMap(({ secretRef }) => secret(secretRef.name)));
  for (const { name, value, valueFrom: { secretKeyRef: from = undefined } = {} } of env) {
    variables[name] = from ? Object.fromEntries(secret(from.name))[from.key] : value.replaceAll('$$', '$');
  }
  const root = scratchFolder();
  for (const { name, mountPath } of volumeMounts) {
    const { data, binaryData } = one(
      manifests,
      'ConfigMap',
      volumes.find((volume) => volume.name === name).configMap.name,
    );
    mkdirSync(root + mountPath, { recursive: true });
    for (const file in data) writeFileSync(join(root, mountPath, file), data[file]);
    for (const file in binaryData) writeFileSync(join(root, mountPath, file), binaryData[file], 'base64');
    for (const key in variables)
      if (variables[key].startsWith(mountPath)) variables[key] = root + variables[key];
  }
  return variables;
}

async function probe(kind: string): Promise<number> {
  const [container] = podOf(one(manifests, 'Deployment')).containers;
  const { path, port } = container[`${kind}Probe`].httpGet;
  expect(port).toBe('management');
  return (await management(path)).status;
}

function management(path: string) {
  const [{ ports }] = podOf(one(manifests, 'Deployment')).containers;
  return call(`http://127.0.0.1:${ports.find(({ name }) => name === 'management').containerPort}${path}`);
}

function helmTest(): Promise<string> {
  const pod = one(manifests, 'Pod');
  const [, ...args] = podOf(pod).containers[0].command;
  return succeed(process.execPath, args, {
    env: { ...environmentOf(pod), SERVICE_URL: new URL(api.url).origin },
  });
}

beforeAll(async () => {
  postgres = await PostgresServer.start(['fsync=off']);
  const ports = { http: await findFreePort(), management: await findFreePort() };
  manifests = await render({
    issuer: ISSUER,
    ports,
    shutdownDelay: 0,
    existingSecret: 'existing',
    secrets: { OAUTH2_ADMIN_PASSWORD: ADMIN.password, OPS_SECRET: CLIENT.secret },
    database: { urlSecret: { name: 'database-app' } },
    trustedProxies: ['10.0.0.0/8', '127.0.0.1'],
    settings: {
      OAUTH2_SERVER_HOST: '127.0.0.1',
      OAUTH2_ACCESS_TOKEN_EXPIRATION: 2_592_000,
      OAUTH2_ACCESS_TOKEN_AUDIENCE: 'urn:$$(api)',
      OAUTH2_INTROSPECTION_PUBLIC: false,
    },
    config: {
      clients: [
        {
          client_id: 'ops',
          client_secret: '${OPS_SECRET}',
          grant_types: ['client_credentials'],
          scope: 'admin',
        },
      ],
    },
    theme: {
      files: {
        'theme.css': 'body { background: url(logo.png) }\n',
        'texts.de.yaml': 'login.title: Hallo {brand}',
      },
      binaryFiles: { 'logo.png': 'iVBORw0K\nGgo=\n' },
    },
    migrationJob: { enabled: true },
  });
  const existing = {
    OAUTH2_SECRET_KEY: btoa(SECRET_KEY),
    OAUTH2_REDIS_URL: btoa((await RedisServer.start()).url),
  };
  manifests.push(
    { kind: 'Secret', metadata: { name: 'existing' }, data: existing },
    {
      kind: 'Secret',
      metadata: { name: 'database-app' },
      data: { uri: btoa(await postgres.createDatabase()) },
    },
  );

  const job = one(manifests, 'Job');
  const cwd = scratchFolder();
  migration = await succeed(process.execPath, [MAIN, ...podOf(job).containers[0].args], {
    cwd,
    env: environmentOf(job),
  });
  server = new Program(process.execPath, [MAIN], { cwd, env: environmentOf(one(manifests, 'Deployment')) });
  await server.printed(/is ready/);
  api = new Api(`http://127.0.0.1:${ports.http}/id`);
}, 300_000);

test('the Job migrates, and the server knows every variable that the chart sets', () => {
  expect(migration).toContain('Applied migrations: core');
  expect(server.output).not.toContain('Warning');
});

test('values, secrets and the configuration file arrive unchanged', async () => {
  const { json } = await api.token(CLIENT);
  expect(json).toMatchObject({ expires_in: 2_592_000, scope: 'admin' });
  expect(await api.introspect(CLIENT, json.access_token)).toMatchObject({ iss: ISSUER, aud: 'urn:$$(api)' });
});

test('so does the theme', async () => {
  const { html } = await api.call('/auth/login?ui_locales=de');
  expect(html.querySelector('h1').text).toBe('Hallo Portico');
  expect((await api.call('/assets/theme/theme.css')).text).toContain('logo.png?v=');
  expect((await api.call('/assets/theme/logo.png')).text).toContain('PNG\r\n');
});

test('the probes and helm test pass, and metrics are on the management port only', async () => {
  expect(await Promise.all(['startup', 'liveness', 'readiness'].map(probe))).toEqual([200, 200, 200]);
  expect(await helmTest()).toContain(`Portico serves ${ISSUER}`);
  expect((await api.call('/metrics')).status).toBe(404);
  expect((await management('/auth/login')).status).toBe(404);
});

test('the server has every metric that the alerts and the dashboard use', async () => {
  const files = ['alerts.yaml', 'dashboard.json'].map((name) =>
    readFileSync(join(CHART, 'files', name), 'utf8'),
  );
  const used = files
    .join()
    .match(/oauth2_server_\w+/g)
    .map((name) => name.replace(/_bucket$/, ''));
  const { text } = await management('/metrics');
  expect(used.filter((name) => !text.includes(`# TYPE ${name} `))).toEqual([]);
  expect(text).toMatch(/^oauth2_server_db_up 1$/m);
});

test('a database outage fails readiness and helm test, and never liveness', async () => {
  await postgres.crash();
  expect(await Promise.all(['liveness', 'readiness'].map(probe))).toEqual([200, 503]);
  expect((await management('/metrics')).text).toMatch(/^oauth2_server_db_up 0$/m);
  await expect(helmTest()).rejects.toThrow('/ready answered 503');
  await postgres.run();
  await eventually(async () => (await probe('readiness')) === 200);
  expect(await server.stop()).toBe(0);
});
