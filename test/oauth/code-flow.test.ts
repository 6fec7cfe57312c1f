import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { CALLBACK, pkce } from '../support/api.js';
import { Portico } from '../support/portico.js';

let portico: Portico;
let client, user;

beforeAll(async () => {
  portico = await Portico.start();
  client = await portico.createClient();
  user = await portico.createUser();
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const codeFor = async (params = {}, forClient = client) =>
  (await portico.authorize(forClient, user, params)).params.code;

test('a code yields an access token that verifies against the key set (RFC 9068)', async () => {
  const answer = await portico.redeem(client, await codeFor({ scope: 'read write' }));

  expect(answer.status).toBe(200);
  expect(answer.headers.get('cache-control')).toBe('no-store');
  expect(answer.json).toEqual({
    access_token: expect.any(String),
    token_type: 'Bearer',
    expires_in: 3600,
    refresh_token: expect.stringMatching(/^refresh_/),
    scope: 'read write',
  });
  const keys = createRemoteJWKSet(new URL(`${portico.url}/.well-known/jwks.json`));
  const expected = { issuer: portico.url, audience: portico.url, typ: 'at+jwt', algorithms: ['RS256'] };
  const { payload } = await jwtVerify(answer.json.access_token, keys, expected);
  expect(payload).toMatchObject({
    sub: user.id,
    client_id: client.id,
    scope: 'read write',
    jti: expect.any(String),
  });
});

test('twenty parallel redemptions of one code, on two replicas, yield one token', async () => {
  const replica = await portico.replica();
  const code = await codeFor();
  const answers = await Promise.all(
    Array.from({ length: 20 }, (_, n) => (n % 2 ? portico : replica).redeem(client, code)),
  );
  await replica.stop();

  expect(answers.map(({ outcome }) => outcome).sort()).toEqual([
    [200, undefined],
    ...Array(19).fill([400, 'invalid_grant']),
  ]);
});

test('a replayed code revokes the tokens that it gave', async () => {
  const code = await codeFor();
  const tokens = (await portico.redeem(client, code)).json;
  const replay = await portico.redeem(client, code);

  expect(replay.json).toEqual({
    error: 'invalid_grant',
    error_description: 'The authorization code is invalid',
  });
  expect(await portico.introspect(client, tokens.access_token)).toEqual({ active: false });
  expect((await portico.refresh(client, tokens.refresh_token)).outcome).toEqual([400, 'invalid_grant']);
});

test('someone who only saw the code cannot revoke its tokens', async () => {
  const app = await portico.createClient({ token_endpoint_auth_method: 'none' });
  const { verifier, params } = pkce();
  const code = await codeFor(params, app);
  const tokens = (await portico.redeem(app, code, { code_verifier: verifier })).json;

  expect((await portico.redeem(app, code, { code_verifier: pkce().verifier })).outcome).toEqual([
    400,
    'invalid_grant',
  ]);
  expect((await portico.refresh(app, tokens.refresh_token)).status).toBe(200);
});

test('a code expires after 60 seconds', async () => {
  const code = await codeFor();
  portico.clock.advance(61);
  const answer = await portico.redeem(client, code);

  expect(answer.outcome).toEqual([400, 'invalid_grant']);
  expect(portico.refusalOf(answer).cause).toMatch(/^the code expired \d+ s ago$/);
});

test('no failed attempt burns the code', async () => {
  const { verifier, params } = pkce();
  const code = await codeFor(params);
  const other = await portico.createClient();
  const attempts = [
    [{ ...client, secret: 'wrong' }, { code_verifier: verifier }, 'the secret is wrong'],
    [other, { code_verifier: verifier }, 'the code was issued to another client'],
    [client, {}, 'code_verifier is missing, but the authorization request had a code_challenge'],
    [client, { code_verifier: pkce().verifier }, 'code_verifier does not match the code_challenge'],
    [
      client,
      { code_verifier: verifier, redirect_uri: `${CALLBACK}/` },
      "redirect_uri differs from the authorization request's by a trailing slash",
    ],
  ];
  for (const [caller, form, cause] of attempts) {
    expect(portico.refusalOf(await portico.redeem(caller, code, form)).cause).toBe(cause);
  }
  expect((await portico.redeem(client, code, { code_verifier: verifier })).status).toBe(200);
});

test('redirect_uri may be left out only with PKCE', async () => {
  const { verifier, params } = pkce();
  const without = await portico.redeem(client, await codeFor(), { redirect_uri: undefined });
  const withPkce = await portico.redeem(client, await codeFor(params), {
    redirect_uri: undefined,
    code_verifier: verifier,
  });

  expect([without.outcome, withPkce.status]).toEqual([[400, 'invalid_grant'], 200]);
});

describe('PKCE', () => {
  test('plain works, and is the default method', async () => {
    const { verifier } = pkce();
    for (const code_challenge_method of ['plain', undefined]) {
      const code = await codeFor({ code_challenge: verifier, code_challenge_method });
      expect((await portico.redeem(client, code, { code_verifier: verifier })).status).toBe(200);
    }
  });

  test('a public client must use it', async () => {
    const app = await portico.createClient({ token_endpoint_auth_method: 'none' });
    expect((await portico.authorize(app, user)).params).toMatchObject({
      error: 'invalid_request',
      state: 'xyz',
    });
  });

  test('a verifier without a challenge is a downgrade', async () => {
    const answer = await portico.redeem(client, await codeFor(), { code_verifier: pkce().verifier });
    expect(answer.outcome).toEqual([400, 'invalid_grant']);
  });

  test('the challenge itself is no verifier', async () => {
    const { params } = pkce();
    const answer = await portico.redeem(client, await codeFor(params), {
      code_verifier: params.code_challenge,
    });
    expect(answer.outcome).toEqual([400, 'invalid_grant']);
  });

  test('a forgotten method is named as the cause', async () => {
    const { verifier, params } = pkce();
    const code = await codeFor({ code_challenge: params.code_challenge });
    const answer = await portico.redeem(client, code, { code_verifier: verifier });
    expect(portico.refusalOf(answer).cause).toBe(
      'code_challenge was hashed, but code_challenge_method=S256 was not sent',
    );
  });

  test.each([
    { code_challenge: 'short' },
    { ...pkce().params, code_challenge_method: 'S512' },
    { code_challenge_method: 'S256' },
  ])('refuses %j', async (params) => {
    expect((await portico.authorize(client, user, params)).params.error).toBe('invalid_request');
  });
});

describe('scopes', () => {
  test("without a scope, the client's own are granted, but no ID token", async () => {
    const app = await portico.createClient({ scope: 'openid read write' });
    expect(await portico.tokensFor(app, user, { scope: undefined })).toEqual(
      expect.not.objectContaining({ id_token: expect.anything() }),
    );
    expect((await portico.tokensFor(app, user, { scope: undefined })).scope).toBe('read write');
  });

  test('a scope that the client lacks is refused', async () => {
    expect((await portico.authorize(client, user, { scope: 'read admin' })).params.error).toBe(
      'invalid_scope',
    );
  });

  test('admin is granted to administrators only', async () => {
    const app = await portico.createClient({ scope: 'read admin' });
    const administrator = await portico.createUser({ admin: true });

    expect(decodeJwt((await portico.tokensFor(app, user, { scope: 'read admin' })).access_token).scope).toBe(
      'read',
    );
    expect((await portico.tokensFor(app, administrator, { scope: 'read admin' })).scope).toBe('read admin');
  });

  test('a refresh token follows from the grant types, with or without offline_access', async () => {
    const withoutRefresh = await portico.createClient({ grant_types: ['authorization_code'] });
    const offline = { scope: 'openid offline_access' };

    expect(await portico.tokensFor(client, user, offline)).toMatchObject({
      ...offline,
      refresh_token: expect.any(String),
    });
    const tokens = await portico.tokensFor(withoutRefresh, user, offline);
    expect([tokens.scope, tokens.refresh_token]).toEqual(['openid', undefined]);
  });
});
