import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { KeyRotationService } from '../../src/keys/key-rotation.service.js';
import { ADMIN, Api, CALLBACK } from '../support/api.js';
import { Portico, withPortico } from '../support/portico.js';
import { formOn } from '../support/visitor.js';

const DAY = 86_400;

let portico: Portico;
let client;

beforeAll(async () => {
  portico = await Portico.start({ ISSUER: 'https://id.example' });
  client = await portico.createClient();
});
afterAll(() => portico.stop());

const keySet = async () => (await portico.call('/.well-known/jwks.json')).json;
const newToken = async () => (await portico.token(client)).json.access_token;

test("oidcc-discovery-endpoint-verification, and the reference's members", async () => {
  const { json: metadata, headers } = await portico.call('/.well-known/openid-configuration');

  expect(headers.get('content-type')).toMatch(/^application\/json/);
  expect(metadata).toMatchObject({
    issuer: 'https://id.example',
    authorization_endpoint: 'https://id.example/oauth/authorize',
    token_endpoint: 'https://id.example/oauth/token',
    introspection_endpoint: 'https://id.example/oauth/introspect',
    revocation_endpoint: 'https://id.example/oauth/revoke',
    userinfo_endpoint: 'https://id.example/oauth/userinfo',
    jwks_uri: 'https://id.example/.well-known/jwks.json',
    response_types_supported: ['code'],
    grant_types_supported: expect.arrayContaining([
      'authorization_code',
      'client_credentials',
      'refresh_token',
      'password',
    ]),
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: expect.arrayContaining(['RS256', 'HS256']),
    scopes_supported: expect.arrayContaining(['openid', 'read', 'write', 'profile', 'email']),
    token_endpoint_auth_methods_supported: expect.arrayContaining([
      'client_secret_post',
      'client_secret_basic',
    ]),
    code_challenge_methods_supported: ['S256', 'plain'],
    claims_supported: expect.arrayContaining(['sub', 'email', 'groups']),
    client_id_metadata_document_supported: false,
  });
  expect((await portico.call('/.well-known/oauth-authorization-server')).json).toEqual(metadata);
});

test('every advertised URL is served', async () => {
  const metadata = (await portico.call('/.well-known/openid-configuration')).json;
  const urls = Object.entries(metadata).filter(([name]) => /_(endpoint|uri|documentation)$/.test(name));
  expect(urls.length).toBeGreaterThan(9);
  for (const [name, url] of urls)
    expect([name, (await portico.call(new URL(url).pathname)).status]).not.toEqual([name, 404]);
});

test('URLs and cookie flags come from the issuer, whatever the request says', async () => {
  const headers = {
    host: 'auth.internal:3000',
    'x-forwarded-host': 'evil.example',
    'x-forwarded-proto': 'http',
  };
  const metadata = await new Promise((resolve) =>
    get(`${portico.url}/.well-known/openid-configuration`, { headers }, resolve),
  ).then(json);

  expect(JSON.stringify(metadata)).not.toMatch(/auth\.internal|evil|http:/);
  expect(decodeJwt(await newToken()).iss).toBe('https://id.example');
  expect((await portico.call('/auth/login')).headers.get('set-cookie')).toMatch(
    /^__Host-.*HttpOnly; Secure; SameSite=Lax/,
  );
});

test.each(['/tenant', '/a/b/', '/'])('an issuer that ends in %s is one identical string everywhere', (path) =>
  withPortico({ ISSUER: `http://localhost:{port}${path}` }, async (server) => {
    const issuer = server.url + path;
    const base = path.replace(/\/$/, '');
    for (const name of ['oauth-authorization-server', 'openid-configuration']) {
      for (const address of [`/.well-known/${name}${base}`, `${base}/.well-known/${name}`]) {
        expect((await server.call(address)).json).toMatchObject({
          issuer,
          token_endpoint: `${server.url}${base}/oauth/token`,
        });
      }
    }
    const api = new Api(server.url + base);
    const app = await api.register();
    const visitor = api.visitor();
    const login = await visitor.open(api.authorizeUrl(app));
    const answer = await visitor.submit(await visitor.signIn(ADMIN, login), { decision: 'allow' });

    expect(formOn(login).action).toBe(`${api.url}/auth/login`);
    expect(
      (await server.call(login.html.querySelector('link[rel=stylesheet]').getAttribute('href'))).status,
    ).toBe(200);
    expect([answer.location.href.split('?')[0], answer.params.iss]).toEqual([CALLBACK, issuer]);
    expect(decodeJwt((await api.redeem(app, answer.params.code)).json.id_token).iss).toBe(issuer);
  }),
);

test('the key set holds only public keys, each with its own kid, and may be cached', async () => {
  const { json: set, headers } = await portico.call('/.well-known/jwks.json');
  expect(headers.get('cache-control')).toBe('public, max-age=300');
  expect(new Set(set.keys.map(({ kid }) => kid)).size).toBe(6);
  expect(new Set(set.keys.flatMap(Object.keys))).toEqual(
    new Set(['kty', 'kid', 'alg', 'use', 'n', 'e', 'crv', 'x', 'y']),
  );
  expect(set.keys[0].kid).toBe(decodeProtectedHeader(await newToken()).kid);
});

test('after 90 days a key that verifiers already know takes over, and the old one stays until its tokens have expired', async () => {
  const rotation = portico.app.get(KeyRotationService);
  const cached = createLocalJWKSet(await keySet());
  const { kid: oldKey } = decodeProtectedHeader(await newToken());
  const kidAfter = async (seconds) => {
    portico.clock.advance(seconds);
    await rotation.maintain();
    return (await jwtVerify(await newToken(), cached)).protectedHeader.kid;
  };

  expect(await kidAfter(90 * DAY - 600)).toBe(oldKey);
  const lastOldToken = await newToken();
  expect(await kidAfter(601)).not.toBe(oldKey);
  expect((await portico.introspect(client, lastOldToken)).active).toBe(true);
  await kidAfter(29 * DAY);
  expect((await keySet()).keys.map(({ kid }) => kid)).toContain(oldKey);
  await kidAfter(2 * DAY);
  expect((await keySet()).keys.map(({ kid }) => kid)).not.toContain(oldKey);
});

test('a second rotation waits until caches can know its key', async () => {
  const rotate = () => portico.transaction((tx) => portico.app.get(KeyRotationService).rotate(tx));
  const cached = createLocalJWKSet(await keySet());
  await rotate();
  await rotate();
  await expect(rotate()).rejects.toMatchObject({ status: 409 });
  const { kid } = (await jwtVerify(await newToken(), cached)).protectedHeader;
  portico.clock.advance(310);
  expect(decodeProtectedHeader(await newToken()).kid).not.toBe(kid);
});
