// Libraries as they come, given no more than an issuer, an id and a secret.
import { copyFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Auth } from '@auth/core';
import { Ajv } from 'ajv';
import addFormats from 'ajv-formats';
import { ResourceOwnerPassword } from 'simple-oauth2';
import { CookieJar } from 'tough-cookie';
import { WriteBehind } from '../../../src/events/write-behind.js';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { AdminApi } from '../../support/administration.js';
import { passPages } from '../../support/api.js';
import { Answer } from '../../support/http.js';
import { Portico } from '../../support/portico.js';
import { Program, scratchFolder } from '../../support/process.js';

let portico: Portico;
let user;

beforeAll(async () => {
  portico = await Portico.start();
  user = await portico.createUser({ profile: { name: 'Ada Lovelace' }, groups: ['staff'] });
});
afterAll(() => portico.stop());

test('Auth.js signs a user in, with a name and an address', async () => {
  const base = 'https://app.example/auth';
  const jar = new CookieJar();
  const client = await portico.register({ redirect_uris: [`${base}/callback/portico`] });
  const provider = {
    id: 'portico',
    name: 'Portico',
    type: 'oidc',
    issuer: portico.url,
    clientId: client.id,
    clientSecret: client.secret,
  } as const;
  const app = async (url, body?) => {
    const request = new Request(url, {
      method: body ? 'POST' : 'GET',
      body,
      headers: { cookie: await jar.getCookieString(url) },
    });
    const reply = await Auth(request, {
      providers: [provider],
      basePath: '/auth',
      trustHost: true,
      secret: 'x'.repeat(32),
    });
    for (const cookie of reply.headers.getSetCookie()) await jar.setCookie(cookie, url);
    return reply;
  };
  const started = await app(
    `${base}/signin/portico`,
    new URLSearchParams(await (await app(`${base}/csrf`)).json()),
  );
  const visitor = portico.visitor();
  await app(
    (await passPages(visitor, await visitor.open(started.headers.get('location')), user)).location.href,
  );
  expect((await (await app(`${base}/session`)).json()).user).toEqual({
    name: 'Ada Lovelace',
    email: user.email,
  });
});

test("simple-oauth2's revokeAll() ends both tokens", async () => {
  const client = await portico.register();
  const oauth = new ResourceOwnerPassword({ client, auth: { tokenHost: portico.url } });
  const granted = await oauth.getToken({ username: user.email, password: user.password });
  await granted.revokeAll();
  expect((await portico.refresh(client, granted.token.refresh_token)).outcome).toEqual([
    400,
    'invalid_grant',
  ]);
});

test('a client that is generated from the OpenAPI document compiles strictly, and runs', async () => {
  const folder = scratchFolder();
  symlinkSync(join(PACKAGE_ROOT, 'node_modules'), join(folder, 'node_modules'));
  copyFileSync('test/system/clients/generated-client.mts.txt', join(folder, 'client.mts'));
  writeFileSync(join(folder, 'openapi.json'), (await portico.call('/openapi.json')).text);
  const run = async (...args) => {
    const program = new Program(process.execPath, args, { cwd: folder });
    const status = await program.ended;
    expect(status === 0 ? '' : `${status}: ${program.output}`).toBe('');
    return program.output;
  };
  await run('node_modules/openapi-typescript/bin/cli.js', 'openapi.json', '-o', 'api.d.mts');
  await run(
    'node_modules/typescript/bin/tsc',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--types',
    'node',
    'client.mts',
  );
  const { id, secret } = await portico.createClient({ scope: 'openid profile admin' });
  expect(JSON.parse(await run('client.mjs', portico.url, id, secret, user.email, user.password))).toEqual({
    name: 'Ada Lovelace',
    email: user.email,
    audience: portico.url,
    keyType: 'RSA',
    error: 'not_found',
  });
});

test('replies have no member that the document does not name', async () => {
  const document = (await portico.call('/openapi.json')).json;
  for (const schema of Object.values<{ additionalProperties?: boolean }>(document.components.schemas))
    schema.additionalProperties ??= false;
  const ajv = addFormats(new Ajv({ strict: false })).addSchema(document, 'api');
  const client = await portico.createClient();
  const admin = await AdminApi.of(portico);
  const scope = 'openid profile email groups';
  const issued = await portico.passwordGrant(client, user, { scope, audience: 'unknown' });
  await portico.token(client, { scope: 'admin' });
  await portico.app.get(WriteBehind).flush();
  const { access_token: token } = issued.json;
  const answers: [string, string, Answer][] = [
    ['post', '/oauth/token', issued],
    ['post', '/oauth/introspect', await portico.post('/oauth/introspect', client, { token })],
    ['get', '/oauth/userinfo', await portico.call('/oauth/userinfo', { bearer: token })],
    ['post', '/admin/api/tokens/inspect', await admin.send('POST', 'tokens/inspect', { token })],
    ['post', '/oauth/revoke', await portico.post('/oauth/revoke', client, { token })],
  ];
  for (const [path, { get }] of Object.entries<{ get?: { responses: object } }>(document.paths)) {
    if (!get?.responses[200]?.content?.['application/json'] || /userinfo|register|recent|details/.test(path))
      continue;
    const id = path.includes('/users/') ? user.id : path.includes('/clients/') ? client.id : undefined;
    if (id || !path.includes('{'))
      answers.push(['get', path, await portico.call(path.replace('{id}', id), { bearer: admin.token })]);
  }
  expect(answers.length).toBeGreaterThan(25);
  const faults = answers.flatMap(([method, path, { status, json }]) => {
    const pointer = ['paths', path, method, 'responses', status, 'content', 'application/json', 'schema'].map(
      (part) => encodeURIComponent(String(part).replaceAll('/', '~1')),
    );
    return status === 200 && ajv.validate({ $ref: `api#/${pointer.join('/')}` }, json)
      ? []
      : [[path, status, ajv.errors]];
  });
  expect(faults).toEqual([]);
});
