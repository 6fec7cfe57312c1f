import { createPublicKey } from 'node:crypto';
import fc from 'fast-check';
import { decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { matchesPattern } from '../../src/clients/redirect-patterns.js';
import { AdminApi } from '../support/administration.js';
import { CALLBACK, EXCHANGE, passPages } from '../support/api.js';
import { headingOf } from '../support/authenticators.js';
import { clientKey } from '../support/client-key.js';
import { encode } from '../support/http.js';
import {
  importInto,
  KEYCLOAK_SETTINGS,
  login,
  ORDERS,
  PASSWORD,
  shopRealm,
  WEB,
} from '../support/imports.js';
import { Portico } from '../support/portico.js';
import { eventually } from '../support/wait.js';

const REALM = '/realms/shop';
const PROTOCOL = `${REALM}/protocol/openid-connect`;

let portico: Portico;
let api: AdminApi;

beforeAll(async () => {
  portico = await Portico.start(KEYCLOAK_SETTINGS);
  api = await AdminApi.of(portico);
  await importInto(portico, 'keycloak', [shopRealm()]);
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const token = (client, form, request?) => portico.post(`${PROTOCOL}/token`, client, form, request);
const direct = async (form = {}) =>
  (await token(WEB, { grant_type: 'password', username: 'ada', password: PASSWORD, ...form })).json;
const authorizeUrl = (client, params = {}) =>
  portico.authorizeUrl(client, params).replace('/oauth/authorize', `${PROTOCOL}/auth`);

async function signIn(client = WEB, params = {}) {
  const visitor = portico.visitor();
  const { code } = (await passPages(visitor, await visitor.open(authorizeUrl(client, params)), login('ada')))
    .params;
  const isSignedIn = async () =>
    (await visitor.open(authorizeUrl(client, { prompt: 'none' }))).params.error === undefined;
  return {
    visitor,
    isSignedIn,
    tokens: (await token(client, { grant_type: 'authorization_code', code, redirect_uri: CALLBACK })).json,
  };
}

describe('tokens', () => {
  test("they have Keycloak's shape, with the default scopes", async () => {
    const { tokens } = await signIn(WEB, { nonce: 'n' });
    const shared = {
      iss: portico.url + REALM,
      azp: 'web',
      sid: tokens.session_state,
      session_state: expect.any(String),
      nonce: 'n',
    };
    const person = {
      preferred_username: 'ada',
      name: 'Ada Lovelace',
      email: 'ada@shop.example',
      email_verified: true,
    };
    expect(tokens).toMatchObject({ scope: 'openid profile email', expires_in: 120, refresh_expires_in: 900 });
    expect(decodeProtectedHeader(tokens.access_token)).toMatchObject({ typ: 'JWT', alg: 'RS256' });
    expect(decodeJwt(tokens.access_token)).toMatchObject({
      ...shared,
      ...person,
      typ: 'Bearer',
      aud: ['orders', 'account'],
    });
    expect(decodeJwt(tokens.id_token)).toMatchObject({ ...shared, ...person, typ: 'ID', aud: 'web' });
    expect(decodeJwt(tokens.id_token).realm_access).toBeUndefined();
    expect(decodeJwt(tokens.refresh_token)).toMatchObject({
      ...shared,
      typ: 'Refresh',
      exp: decodeJwt(tokens.access_token).iat + 900,
    });
  });

  test('an optional scope comes only when it is asked for, and a refresh keeps the default ones', async () => {
    expect((await direct()).scope).toBe('profile email');
    const tokens = await direct({ scope: 'billing' });
    expect(decodeJwt(tokens.access_token)).toMatchObject({
      scope: 'billing profile email',
      aud: ['billing-api', 'orders', 'account'],
    });
    expect((await portico.refresh(WEB, tokens.refresh_token, { scope: 'billing' })).json.scope).toBe(
      'billing profile email',
    );
  });

  test('a client made by hand gets the shape too, and any other does not', async () => {
    const scopeAndType = async (settings) => {
      const { json } = await portico.passwordGrant(await portico.createClient(settings), login('ada'), {
        scope: 'openid',
      });
      return [json.scope, decodeJwt(json.access_token).typ, json.refresh_token.slice(0, 3)];
    };
    expect([await scopeAndType({ token_format: 'keycloak' }), await scopeAndType({})]).toEqual([
      ['openid profile email', 'Bearer', 'eyJ'],
      ['openid', undefined, 'ref'],
    ]);
    expect((await api.send('PATCH', 'clients/web', { default_scope: 'write' })).status).toBe(400);
    expect((await api.send('PATCH', 'clients/web', { token_roles: ['clerk'] })).status).toBe(400);
  });

  test('neither an ID token nor a refresh token passes for an access token, nor the reverse', async () => {
    const tokens = await direct({ scope: 'openid' });
    for (const other of [tokens.id_token, tokens.refresh_token]) {
      expect((await portico.call(`${PROTOCOL}/userinfo`, { bearer: other })).status).toBe(401);
      expect((await portico.post(`${PROTOCOL}/token/introspect`, ORDERS, { token: other })).json).toEqual({
        active: false,
      });
    }
    const [header, payload, signature] = tokens.refresh_token.split('.');
    const altered = [
      header,
      btoa(JSON.stringify({ ...decodeJwt(tokens.refresh_token), exp: 2e9 })),
      signature,
    ].join('.');
    for (const other of [tokens.access_token, tokens.id_token, altered, `${header}.${payload}.`])
      expect((await portico.refresh(WEB, other)).outcome).toEqual([400, 'invalid_grant']);
    for (const other of [tokens.access_token, tokens.refresh_token])
      expect((await portico.call(`${PROTOCOL}/logout?id_token_hint=${other}`)).status).toBe(400);
  });

  test('a refresh token idles out as the session did, and an offline one lasts', async () => {
    const online = await direct();
    const offline = await direct({ scope: 'offline_access' });
    portico.clock.advance(7300);
    expect([
      (await portico.refresh(WEB, online.refresh_token)).status,
      (await portico.refresh(WEB, offline.refresh_token)).json.refresh_expires_in,
    ]).toEqual([400, 86_400]);
  });

  test("a service's token keeps its subject through an exchange", async () => {
    await api.expect('POST', 'resources', { uri: 'https://api.example', scopes: ['billing'] });
    await api.expect('PATCH', 'clients/orders', {
      grant_types: ['client_credentials', EXCHANGE],
      token_exchange_audiences: ['https://api.example'],
    });
    const own = (await portico.token(ORDERS, { scope: 'openid billing' })).json.access_token;
    const exchanged = (await portico.exchange(ORDERS, own, 'https://api.example')).json.access_token;
    expect(await portico.introspect(ORDERS, exchanged)).toMatchObject({
      active: true,
      sub: decodeJwt(own).sub,
      aud: 'https://api.example',
      realm_access: { roles: ['clerk'] },
    });
  });
});

describe('paths', () => {
  test('proofs and assertions are made for the path that was called', async () => {
    const key = await clientKey();
    const url = `${portico.url}${PROTOCOL}/token`;
    const client = await portico.createClient({
      token_endpoint_auth_method: 'private_key_jwt',
      jwks: key.jwks,
    });
    const { json } = await token(
      client,
      { grant_type: 'client_credentials', ...(await key.assertion(client.id, url)) },
      { headers: { dpop: await key.proof('POST', url) } },
    );
    expect(json.token_type).toBe('DPoP');
    expect(
      (
        await portico.post(`${PROTOCOL}/revoke`, client, {
          token: json.access_token,
          ...(await key.assertion(client.id, url)),
        })
      ).status,
    ).toBe(200);
    const pushed = await portico.post(`${PROTOCOL}/ext/par/request`, WEB, {
      response_type: 'code',
      redirect_uri: CALLBACK,
    });
    expect([pushed.status, (await portico.post(`${PROTOCOL}/auth/device`, WEB, {})).json.error]).toEqual([
      201,
      'unauthorized_client',
    ]);
  });

  test('a secret may be sent twice on these paths alone, and only the same one', async () => {
    const twice = async (path: string, basic = ORDERS) =>
      (await portico.post(path, ORDERS, { token: 'x' }, { basic })).status;
    const path = `${PROTOCOL}/token/introspect`;
    expect([await twice(path), await twice(path, WEB), await twice('/oauth/introspect')]).toEqual([
      200, 400, 400,
    ]);
  });

  test('the realm gives its key to programs, and a profile to a token', async () => {
    const { access_token } = await direct({ scope: 'openid' });
    const { public_key, realm } = (await portico.call(REALM)).json;
    const key = createPublicKey({ key: Buffer.from(public_key, 'base64'), format: 'der', type: 'spki' });
    expect([realm, (await jwtVerify(access_token, key)).payload.azp]).toEqual(['shop', 'web']);
    expect((await portico.call(`${REALM}/account`, { bearer: access_token })).json).toMatchObject({
      username: 'ada',
      firstName: 'Ada',
    });
    expect((await portico.call(`${REALM}/account`, { bearer: 'wrong' })).status).toBe(401);
    expect(headingOf(await portico.visitor().open(`${REALM}/account`))).toMatch(/Sign in/);
  });

  test('only the token endpoint takes requests with cookies from other origins', async () => {
    const allowed = async (path: string) =>
      (
        await portico.call(path, { method: 'OPTIONS', headers: { origin: 'https://app.example' } })
      ).headers.get('access-control-allow-credentials');
    expect([
      await allowed(`${PROTOCOL}/token`),
      await allowed(`${PROTOCOL}/userinfo`),
      await allowed(`${PROTOCOL}/login-status-iframe.html/init`),
    ]).toEqual(['true', null, null]);
  });

  test("the session's status goes only to a client's own origins", async () => {
    const { visitor, tokens } = await signIn();
    const status = (client_id: string, origin: string) =>
      visitor.send(`${PROTOCOL}/login-status-iframe.html/init?${encode({ client_id, origin })}`);
    expect((await status('spa', 'https://app.example')).json).toEqual({ session_id: tokens.session_state });
    const registered = await portico.register();
    const refused = [
      ['spa', 'https://app.example.evil.test'],
      ['spa', 'null'],
      ['nobody', 'https://app.example'],
      [registered.id, 'https://app.example'],
    ];
    for (const [id, origin] of refused) expect((await status(id, origin)).status).toBe(400);
  });

  test("Keycloak's own parameters are not ignored in silence", async () => {
    await portico.visitor().open(authorizeUrl(WEB, { kc_action: 'UPDATE_PASSWORD' }));
    await eventually(() => JSON.stringify(portico.logs).includes("kc_action is Keycloak's own parameter"));
  });

  test('they are off by default', async () => {
    const plain = await portico.replica({ KEYCLOAK_PATHS: undefined });
    const statuses = [];
    for (const path of ['certs', 'logout', '3p-cookies/step1.html'])
      statuses.push((await plain.call(`${PROTOCOL}/${path}`)).status);
    await plain.stop();
    expect(statuses).toEqual([404, 404, 404]);
  });
});

describe('logout', () => {
  const post = (client, refresh_token: string) =>
    portico.post(`${PROTOCOL}/logout`, client, { refresh_token });

  test('a refresh token with its own credentials ends the session and its grants, and can be sent again', async () => {
    const { tokens, isSignedIn } = await signIn();
    const refusals = [
      await post({ id: 'web' }, tokens.refresh_token),
      await post(ORDERS, tokens.refresh_token),
      await post(WEB, 'nonsense'),
    ];
    expect([...refusals.map(({ outcome }) => outcome), await isSignedIn()]).toEqual([
      [401, 'invalid_client'],
      [400, 'invalid_grant'],
      [400, 'invalid_grant'],
      true,
    ]);

    expect([
      (await post(WEB, tokens.refresh_token)).status,
      (await post(WEB, tokens.refresh_token)).status,
      await isSignedIn(),
    ]).toEqual([204, 204, false]);
    expect((await portico.introspect(WEB, tokens.access_token)).active).toBe(false);
  });

  test("an app's server can end the session by the ID token alone", async () => {
    const { tokens, isSignedIn } = await signIn();
    await portico.call(`${PROTOCOL}/logout?id_token_hint=${tokens.id_token}`);
    expect([await isSignedIn(), (await portico.refresh(WEB, tokens.refresh_token)).status]).toEqual([
      false,
      400,
    ]);
  });

  test('a client of another format ends only its own grant', async () => {
    const client = await portico.register();
    const { tokens, isSignedIn } = await signIn(client);
    await portico.call(`${PROTOCOL}/logout?id_token_hint=${tokens.id_token}`);
    await post(client, tokens.refresh_token);
    expect([await isSignedIn(), (await portico.refresh(client, tokens.refresh_token)).status]).toEqual([
      true,
      400,
    ]);
  });

  test('the old redirect_uri leads back after a question, but only to a client', async () => {
    const leave = async (uri: string) => {
      const { visitor } = await signIn();
      const page = await visitor.open(`${PROTOCOL}/logout?redirect_uri=${encodeURIComponent(uri)}`);
      return (await visitor.submit(page, { decision: 'allow' })).location?.href;
    };
    expect([await leave('https://app.example/bye#/home'), await leave('https://evil.test/')]).toEqual([
      'https://app.example/bye#/home',
      undefined,
    ]);
  });
});

describe('redirect patterns', () => {
  const PATTERNS = ['https://shop.example/app/*', 'https://localhost:*/cb*'];
  let client;
  beforeAll(
    async () =>
      (client = await portico.createClient({
        redirect_uris: [],
        redirect_uri_patterns: PATTERNS,
        skip_consent: true,
      })),
  );
  const isTaken = async (redirect_uri: string) =>
    (await portico.visitor().send(authorizeUrl(client, { redirect_uri }))).status === 302;

  test('a URI is compared as a browser reads it', async () => {
    const taken = [
      'https://shop.example/app',
      'https://SHOP.example:443/app/a/b?c=d',
      'https://shop.example/app/a/../b',
      'https://localhost:9/cb2',
      'https://shop.example/app/?q=a\\b',
    ];
    const refused = [
      'https://shop.example/application',
      'https://shop.example/app/../admin',
      'https://shop.example/app/%2e%2e/admin',
      'https://shop.example/app/..%2fadmin',
      'https://shop.example/app/%252e%252e/admin',
      'https://shop.example/app/..;/admin',
      'https://shop.example/app/x#y',
      'https://shop.example.evil.test/app/',
      'https://shop.example@evil.test/app/',
      'https://evil.test\\@shop.example/app/',
      'https://user@shop.example/app/',
      'https://shop.example:8443/app/',
      'http://shop.example/app/',
      'https://localhost.evil.test/cb',
    ];
    for (const uri of [...taken, ...refused])
      expect([uri, await isTaken(uri)]).toEqual([uri, taken.includes(uri)]);
  });

  test('whatever matches stays at the origin and below the path', () =>
    fc.assert(
      fc.property(
        fc.array(
          fc.constantFrom(
            'shop.example',
            '/app',
            '/',
            '.',
            '..',
            '%2e',
            '%2f',
            '@',
            '\\',
            ':',
            'evil.test',
            '?',
            '#',
            '\t',
          ),
          { maxLength: 8 },
        ),
        fc.constantFrom('https://', 'https://shop.example', 'https://shop.example/app/'),
        (parts, start) => {
          const uri = start + parts.join('');
          if (!matchesPattern(uri, PATTERNS)) return;
          const url = new URL(uri);
          expect(new URL(url.origin + decodeURIComponent(url.pathname)).href).toMatch(
            /^https:\/\/shop\.example\/app(\/|$)/,
          );
        },
      ),
      { seed: 15, numRuns: 3000 },
    ));

  test('one that leaves the host open is refused, as is any for FAPI or from a registration', async () => {
    for (const pattern of [
      '*',
      '/*',
      'https://*',
      'https://*.shop.example/*',
      'https://shop.example*',
      'https://shop.example:*/*',
      'https://shop.example/*/x',
      'https://shop.example/x',
      'https://a@shop.example/*',
      'myapp://x/*',
    ])
      expect([
        pattern,
        (await api.send('PATCH', `clients/${client.id}`, { redirect_uri_patterns: [pattern] })).status,
      ]).toEqual([pattern, 400]);
    const fapi = await api.send('POST', 'clients', {
      profile: 'fapi2',
      jwks: (await clientKey()).jwks,
      redirect_uri_patterns: PATTERNS,
    });
    expect(fapi.json.error_description).toContain('fapi2');
    expect(
      (await api.get(`clients/${(await portico.register({ redirect_uri_patterns: PATTERNS })).id}`))
        .redirect_uri_patterns,
    ).toBeUndefined();
  });

  test("an app's own fragment stays in front of an answer that comes in the fragment", async () => {
    const visitor = portico.visitor();
    const redirect_uri = 'https://shop.example/app/#/orders';
    const { location } = await passPages(
      visitor,
      await visitor.open(authorizeUrl(client, { redirect_uri, response_mode: 'fragment' })),
      login('ada'),
    );
    const [, code] = /^#\/orders&code=([^&]+)&state=/.exec(location.hash);
    expect((await portico.redeem(client, code, { redirect_uri })).status).toBe(200);
  });

  test('a code comes in the fragment if asked, is bound to its whole URI, and ends with its pattern', async () => {
    const visitor = portico.visitor();
    const redirect_uri = 'https://shop.example/app/a';
    const codeFor = async () => {
      const { location } = await passPages(
        visitor,
        await visitor.open(authorizeUrl(client, { redirect_uri, response_mode: 'fragment' })),
        login('ada'),
      );
      expect(location.search).toBe('');
      return new URLSearchParams(location.hash.slice(1)).get('code');
    };
    const code = await codeFor();
    expect([
      (await portico.redeem(client, code, { redirect_uri: 'https://shop.example/app/b' })).status,
      (await portico.redeem(client, code, { redirect_uri })).status,
    ]).toEqual([400, 200]);
    const late = await codeFor();
    await api.expect('PATCH', `clients/${client.id}`, {
      redirect_uri_patterns: ['https://shop.example/other/*'],
    });
    expect((await portico.redeem(client, late, { redirect_uri })).status).toBe(400);
  });
});

test('an imported public client needs PKCE, until an operator lifts that and the checklist says so', async () => {
  const spa = { id: 'spa' };
  expect((await portico.visitor().open(authorizeUrl(spa))).params.error).toBe('invalid_request');
  await api.expect('PATCH', 'clients/spa', { allow_without_pkce: true });
  expect((await signIn(spa)).tokens.id_token).toBeDefined();
  expect((await api.get('overview')).checklist).toContainEqual(
    expect.objectContaining({ id: 'without_pkce', passed: false }),
  );
});

test("a service's preview has the scopes of its real token, and a user's is found by their subject", async () => {
  const { access_token } = await api.expect('POST', 'tokens/preview', { client_id: 'orders' });
  expect(access_token.claims.scope).toBe((await portico.token(ORDERS)).json.scope);
  const ofUser = await api.expect('POST', 'tokens/preview', { client_id: 'web', user: 'f:7b1e:bob' });
  expect(ofUser.access_token.claims.preferred_username).toBe('bob');
});

test('passkeys can be for a domain above the issuer, and no other', async () => {
  const server = await portico.replica({ ISSUER: 'https://id.shop.example', PASSKEY_DOMAIN: 'shop.example' });
  const page = await server.call('/auth/login');
  await server.stop();
  expect(JSON.parse(page.html.querySelector('form[data-passkey]').getAttribute('data-passkey')).rpId).toBe(
    'shop.example',
  );
  await expect(
    portico.replica({ ISSUER: 'https://id.myshop.example', PASSKEY_DOMAIN: 'shop.example' }),
  ).rejects.toThrow('OAUTH2_PASSKEY_DOMAIN');
});

test("keycloak-js's register() asks for the sign-up page, with all else that it sends", async () => {
  const { location, params } = await portico.call(
    `${PROTOCOL}/registrations?client_id=web&prompt=consent&ui_locales=de`,
  );
  expect([location.pathname, params]).toEqual([
    `${REALM}/oauth/authorize`,
    { client_id: 'web', prompt: 'consent create', ui_locales: 'de' },
  ]);
});
