import { validate } from '@readme/openapi-parser';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Database } from '../../src/platform/database/database.js';
import { ExpirySweeper } from '../../src/platform/database/expiry-sweeper.js';
import { HttpServer } from '../../src/platform/http/http-server.js';
import { Portico } from '../support/portico.js';
import { eventually } from '../support/wait.js';

let portico: Portico;
let routes, client;

beforeAll(async () => {
  portico = await Portico.start();
  routes = portico.app.get(HttpServer).routes.filter(({ method }) => method !== 'HEAD');
  client = await portico.createClient();
});
afterAll(() => portico.stop());

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const JSON_TYPE = { 'content-type': 'application/json' };

test('every route declares who may call it', () => {
  expect(routes.length).toBeGreaterThan(25);
  expect(routes.filter(({ policy }) => !policy?.access)).toEqual([]);
});

test('every guarded route turns an anonymous caller away, when the server is not local', async () => {
  const deployed = await portico.replica({ ISSUER: 'https://id.example' });
  const admitted = [];
  for (const { method, url } of routes.filter(({ policy }) => policy.access !== 'anyone')) {
    const { status, location } = await deployed.call(url.replace(/:\w+/g, 'x'), { method });
    if (status !== 401 && status !== 403 && location?.pathname !== '/auth/login')
      admitted.push(`${method} ${url}: ${status}`);
  }
  await deployed.stop();
  expect(admitted).toEqual([]);
});

test('the OpenAPI document is valid, and has every route but pages and assets', async () => {
  const document = (await portico.call('/openapi.json')).json;
  const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      name: `${method.toUpperCase()} ${path.replace(/\{(\w+)\}/g, ':$1')}`,
      ...operation,
    })),
  );
  const nameOf = ({ method, url }) => `${method} ${url}`;
  const owed = routes.filter(({ url, policy }) => !policy.page && !url.startsWith('/assets')).map(nameOf);

  expect(await validate(structuredClone(document))).toMatchObject({ valid: true });
  expect(operations.map(({ name }) => name)).toEqual(
    expect.arrayContaining([
      ...owed,
      'GET /oauth/authorize',
      'POST /auth/logout',
      'GET /admin',
      'GET /auth/callback/:provider',
      'GET /swagger-ui',
    ]),
  );
  const lacking = operations.filter(
    ({ summary, responses }) => !summary || !Object.keys(responses).some((status) => /^[23]/.test(status)),
  );
  expect(lacking.map(({ name }) => name)).toEqual([]);
});

test.each([
  ['an unknown path', '/nowhere', {}, 404, 'not_found'],
  ['a wrong method', '/oauth/token', {}, 405, 'invalid_request'],
  ['a malformed URL', '/oauth/%E0%A4%A', {}, 400, 'invalid_request'],
  ['broken JSON', '/clients/register', { body: '{"a":', headers: JSON_TYPE }, 400, 'invalid_request'],
  ['no body', '/clients/register', { method: 'POST' }, 400, 'invalid_request'],
  ['a JSON array', '/clients/register', { json: [] }, 400, 'invalid_client_metadata'],
  [
    'deep JSON',
    '/clients/register',
    { body: '['.repeat(30_000) + ']'.repeat(30_000), headers: JSON_TYPE },
    400,
    'invalid_request',
  ],
  ['NUL in JSON', '/clients/register', { json: { client_name: 'a\0' } }, 400, 'invalid_request'],
  [
    'bytes that are no text',
    '/clients/register',
    { body: new Uint8Array([0x7b, 0xff, 0x7d]), headers: JSON_TYPE },
    400,
    'invalid_request',
  ],
  ['JSON in place of a form', '/oauth/token', { json: { grant_type: 'password' } }, 400, 'invalid_request'],
  [
    'a malformed content type',
    '/oauth/token',
    { body: 'a=b', headers: { 'content-type': ';;' } },
    400,
    'invalid_request',
  ],
  ['a body over 64 KiB', '/oauth/token', { body: 'a'.repeat(65_537), headers: FORM }, 413, 'invalid_request'],
  ['headers over 16 KiB', '/health', { headers: { cookie: 'a'.repeat(20_000) } }, 431, 'invalid_request'],
])(
  "%s gets the reference's error format, a request id and a log line",
  async (_, path, request, status, error) => {
    const answer = await portico.call(path, request);
    expect([answer.status, answer.json]).toEqual([status, { error, error_description: expect.any(String) }]);
    expect(portico.refusalOf(answer)).toMatchObject({ status, error, cause: expect.any(String) });
  },
);

test('so do bytes that are not HTTP', async () => {
  const reply = await text(connect(portico.port, '127.0.0.1').end('NONSENSE\r\n\r\n'));
  expect(reply).toMatch(/^HTTP\/1.1 400 .*"error":"invalid_request"/s);
});

test.each([
  ['a byte-order mark', (body) => Buffer.from(`\ufeff${body}`)],
  ['UTF-16', (body) => Buffer.from(`\ufeff${body}`, 'utf16le')],
])('JSON saved with %s is read', async (_, save) => {
  const body = save('{\r\n"client_name": "Zoë", "grant_types": ["client_credentials"]}\r\n');
  expect((await portico.call('/clients/register', { body, headers: JSON_TYPE })).json.client_name).toBe(
    'Zoë',
  );
});

test('scripts of other origins may call the protocol endpoints, without cookies, and nothing else', async () => {
  const headers = {
    origin: 'https://spa.example',
    'access-control-request-method': 'POST',
    'access-control-request-headers': 'authorization,dpop',
  };
  const preflight = await portico.call('/oauth/token', { method: 'OPTIONS', headers });
  const allowed = async (path, request = {}) =>
    (await portico.call(path, { headers, ...request })).headers.get('access-control-allow-origin');

  expect([preflight.status, preflight.headers.get('access-control-allow-headers')]).toEqual([
    204,
    'authorization,dpop',
  ]);
  expect(preflight.headers.has('access-control-allow-credentials')).toBe(false);
  expect([
    await allowed('/oauth/token', { form: {} }),
    await allowed('/oauth/userinfo'),
    await allowed('/.well-known/jwks.json'),
  ]).toEqual(['*', '*', '*']);
  expect([
    await allowed('/auth/login'),
    await allowed('/oauth/authorize'),
    await allowed('/metrics'),
  ]).toEqual([null, null, null]);
});

test('pages leak no URL to other sites, load nothing from them, and can be popups', async () => {
  const { headers } = await portico.call('/auth/login');
  expect(headers.get('referrer-policy')).toBe('same-origin');
  expect(headers.get('content-security-policy')).toMatch(/^default-src 'none';/);
  expect(headers.get('content-security-policy')).not.toMatch(/unsafe|\*|https?:/);
  expect(headers.has('cross-origin-opener-policy')).toBe(false);
});

test("the probes answer in the reference's shapes", async () => {
  const timestamp = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
  expect((await portico.call('/health')).json).toEqual({
    status: 'healthy',
    database: 'connected',
    version: '0.1.0',
    timestamp,
  });
  expect((await portico.call('/ready')).json).toEqual({ ready: true, database: 'ready', timestamp });
});

test('metrics count tokens and revocations, and no caller can add a label', async () => {
  const read = async (series) =>
    Number(
      (await portico.call('/metrics')).text
        .split('\n')
        .find((line) => line.startsWith(series))
        ?.split(' ')
        .at(-1) ?? 0,
    );
  const issued = 'oauth2_server_oauth_token_issued_total{grant_type="client_credentials"}';
  const revoked = 'oauth2_server_oauth_token_revoked_total{target="access_token"}';
  const before = [await read(issued), await read(revoked)];
  await portico.post('/oauth/revoke', client, { token: (await portico.token(client)).json.access_token });
  await portico.call('/made-up-path');
  await portico.token(client, { grant_type: 'made-up-grant' });
  const metrics = (await portico.call('/metrics')).text;

  expect([await read(issued), await read(revoked)]).toEqual(before.map((count) => count + 1));
  expect(metrics).toMatch(
    /^oauth2_server_http_requests_total\{method="POST",route="\/oauth\/token",status="200"\} \d/m,
  );
  expect(metrics).toMatch(/^oauth2_server_http_request_duration_seconds_bucket/m);
  expect(metrics).toMatch(/^oauth2_server_db_query_duration_seconds_count [1-9]/m);
  expect(metrics).not.toContain('made-up');
});

describe('the schema', () => {
  test('has the columns that the entities declare', async () => {
    const stored = await portico.sql(
      "SELECT table_name, column_name, is_nullable FROM information_schema.columns WHERE table_schema = 'public'",
    );
    const declared = portico.app.get(Database).source.entityMetadatas.flatMap(({ tableName, columns }) =>
      columns.map((column) => ({
        table_name: tableName,
        column_name: column.databaseName,
        is_nullable: column.isNullable ? 'YES' : 'NO',
      })),
    );
    expect(declared.length).toBeGreaterThan(50);
    expect(
      declared.filter((column) => !stored.some((one) => JSON.stringify(one) === JSON.stringify(column))),
    ).toEqual([]);
  });

  test('indexes every expiry, and expired rows are deleted', async () => {
    const tables = (
      await portico.sql(
        "SELECT table_name FROM information_schema.columns WHERE table_schema = 'public' AND column_name = 'expires_at'",
      )
    ).map((row) => row.table_name);
    const indexed = (
      await portico.sql("SELECT tablename FROM pg_indexes WHERE indexdef LIKE '%(expires_at%'")
    ).map((row) => row.tablename);
    expect(tables.filter((table) => !indexed.includes(table))).toEqual([]);

    await portico.tokensFor(client, await portico.createUser());
    const expired = async () => {
      const counts = await Promise.all(
        tables.map((table) =>
          portico.sql(`SELECT 1 FROM ${table} WHERE expires_at <= $1`, [portico.clock.date()]),
        ),
      );
      return tables.filter((_, index) => counts[index].length > 0);
    };
    portico.clock.advance(100 * 86_400);
    expect(await expired()).toEqual(
      expect.arrayContaining([
        'sessions',
        'authorization_codes',
        'refresh_families',
        'pending_authorizations',
      ]),
    );
    // Buffered counts from before the clock moved may still be on their way.
    await eventually(async () => {
      await portico.app.get(ExpirySweeper).sweep();
      return expect(await expired()).toEqual([]) ?? true;
    });
  });
});
