// One test for each module of the OpenID Foundation's Basic OP and Form Post OP plans, under the module's name.
import { createRemoteJWKSet, jwtVerify, UnsecuredJWT } from 'jose';
import { randomBytes } from 'node:crypto';
import { CALLBACK, passPages, pkce } from '../support/api.js';
import { Portico } from '../support/portico.js';
import { formOn } from '../support/visitor.js';

const PROFILE = {
  name: 'Ada King',
  given_name: 'Ada',
  family_name: 'King',
  middle_name: 'Augusta',
  nickname: 'ada',
  preferred_username: 'ada',
  gender: 'female',
  birthdate: '1815-12-10',
  zoneinfo: 'Europe/London',
  locale: 'en-GB',
  profile: 'https://example.com/ada',
  picture: 'https://example.com/ada.png',
  website: 'https://example.com',
};
const PHONE = { phone_number: '+44 20 7946 0000', phone_number_verified: true };
const ADDRESS = { address: { locality: 'London', country: 'GB' } };
const PROTOCOL_CLAIMS = ['iss', 'sub', 'aud', 'exp', 'iat', 'auth_time', 'nonce', 'acr', 'amr', 'sid'];

let portico: Portico;
let client, user, keys, visitor;

beforeAll(async () => {
  portico = await Portico.start({ REGISTRATION_SCOPES: 'openid profile email address phone offline_access' });
  client = await portico.register({ contacts: ['ops@example.com'], response_types: ['code'] });
  user = await portico.createUser({ email_verified: true, profile: { ...PROFILE, ...PHONE, ...ADDRESS } });
  keys = createRemoteJWKSet(new URL(`${portico.url}/.well-known/jwks.json`));
});
beforeEach(() => (visitor = portico.visitor()));
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

function entropyBits(text: string): number {
  const shares = [...new Set(text)].map((letter) => (text.split(letter).length - 1) / text.length);
  return -text.length * shares.reduce((sum, share) => sum + share * Math.log2(share), 0);
}

describe.each(['query', 'form_post'])('response_mode=%s', (response_mode) => {
  function responseIn(answer) {
    if (response_mode === 'query')
      expect([answer.status, answer.location.href.split('?')[0]]).toEqual([302, CALLBACK]);
    else
      expect([formOn(answer).action, answer.html.querySelector('form').getAttribute('method')]).toEqual([
        CALLBACK,
        'post',
      ]);
    const response = response_mode === 'query' ? answer.params : formOn(answer).hidden;
    expect(response.iss).toBe(portico.url);
    return response;
  }

  /** A whole flow, with the checks that the suite applies to every one. */
  async function flow(params = {}, { as = client, byPost = false, token = {} } = {}) {
    const sent = {
      state: `${randomBytes(8).toString('hex')}-._~`,
      nonce: randomBytes(5).toString('hex'),
      response_mode,
      ...params,
    };
    const [url, query] = portico.authorizeUrl(as, sent).split('?');
    const first = await (byPost
      ? visitor.open(url, { form: Object.fromEntries(new URLSearchParams(query)) })
      : visitor.open(`${url}?${query}`));
    const response = responseIn(await passPages(visitor, first, user));
    expect(response).toEqual({ code: expect.any(String), state: sent.state, iss: portico.url });

    const form = { grant_type: 'authorization_code', code: response.code, redirect_uri: CALLBACK, ...token };
    const tokens = (
      await portico.call('/oauth/token', { form, basic: 'client_secret' in token ? undefined : as })
    ).json;
    const { payload: id, protectedHeader } = await jwtVerify(tokens.id_token, keys, {
      issuer: portico.url,
      audience: as.id,
    });
    expect([id.nonce, id.sub, tokens.token_type, tokens.expires_in]).toEqual([
      sent.nonce,
      user.id,
      'Bearer',
      3600,
    ]);
    const userInfo = (await portico.call('/oauth/userinfo', { bearer: tokens.access_token })).json;
    expect(userInfo.sub).toBe(id.sub);
    return {
      code: response.code,
      tokens,
      id,
      protectedHeader,
      userInfo,
      askedToSignIn: first.url.includes('/auth/login'),
    };
  }

  async function refusal(params) {
    const response = responseIn(
      await visitor.open(portico.authorizeUrl(client, { response_mode, ...params })),
    );
    expect(Object.keys(response).sort()).toEqual(['error', 'error_description', 'iss', 'state']);
    expect(response.error_description).toMatch(/^[\x20\x21\x23-\x5b\x5d-\x7e]+$/);
    return response;
  }

  async function expectErrorPage(params) {
    const answer = await visitor.send(portico.authorizeUrl(client, { response_mode, ...params }));
    expect([answer.status, answer.location, answer.html.querySelector('form')]).toEqual([
      400,
      undefined,
      null,
    ]);
    expect(answer.text).toContain(answer.requestId);
  }

  test('server', async () => {
    const { code, id } = await flow();
    expect(entropyBits(code)).toBeGreaterThan(96);
    expect(Object.keys(id).sort()).toEqual(PROTOCOL_CLAIMS.toSorted());
  });

  test('response-type-missing', async () => {
    expect((await refusal({ response_type: undefined })).error).toBe('invalid_request');
  });

  test('idtoken-signature', async () => {
    expect((await flow()).protectedHeader).toMatchObject({ alg: 'RS256', kid: expect.any(String) });
  });

  test('userinfo-get, userinfo-post-header, userinfo-post-body', async () => {
    const bearer = (await flow()).tokens.access_token;
    for (const request of [{ bearer }, { bearer, method: 'POST' }, { form: { access_token: bearer } }]) {
      const answer = await portico.call('/oauth/userinfo', request);
      expect([answer.status, answer.json]).toEqual([200, { sub: user.id }]);
      expect(answer.headers.get('content-type')).toMatch(/^application\/json/);
    }
  });

  test('ensure-request-without-nonce-succeeds-for-code-flow', async () => {
    expect((await flow({ nonce: undefined })).id).not.toHaveProperty('nonce');
  });

  const email = () => ({ email: user.email, email_verified: true });
  const profile = () => ({ ...PROFILE, updated_at: expect.any(Number) });
  test.each([
    ['scope-profile', 'openid profile', profile],
    ['scope-email', 'openid email', email],
    ['scope-address', 'openid address', () => ADDRESS],
    ['scope-phone', 'openid phone', () => PHONE],
    [
      'scope-all',
      'openid profile email address phone',
      () => ({ ...profile(), ...email(), ...ADDRESS, ...PHONE }),
    ],
    ['alternate-happy-flow', 'email openid', email],
  ])('%s', async (_, scope, claims) => {
    const { userInfo, id } = await flow({ scope });
    expect(userInfo).toEqual({ sub: user.id, ...claims() });
    expect(Object.keys(id).sort()).toEqual([...PROTOCOL_CLAIMS, ...Object.keys(claims())].sort());
  });

  test.each([
    ['display-page', { display: 'page' }],
    ['display-popup', { display: 'popup' }],
    ['ensure-request-with-unknown-parameter-succeeds', { extra: 'foobar' }],
    ['login-hint', { login_hint: 'buffy@localhost' }],
    ['ui-locales', { ui_locales: 'se' }],
    ['claims-locales', { claims_locales: 'se' }],
    ['ensure-request-with-acr-values-succeeds', { acr_values: '1 2' }],
  ])('%s', async (_, params) => {
    expect((await flow(params)).id).toMatchObject({ acr: '1', amr: ['pwd'] });
  });

  test.each([
    ['prompt-login', 1, { prompt: 'login' }],
    ['max-age-1', 2, { max_age: '1' }],
  ])('%s', async (_, seconds, params) => {
    const first = await flow();
    portico.clock.advance(seconds);
    const second = await flow(params);
    expect(second.askedToSignIn).toBe(true);
    expect(second.id.auth_time).toBeGreaterThan(first.id.auth_time);
  });

  test('prompt-none-not-logged-in', async () => {
    const state = 's'.repeat(128);
    expect(await refusal({ prompt: 'none', state })).toMatchObject({ error: 'login_required', state });
  });

  test.each([
    ['prompt-none-logged-in', () => ({ prompt: 'none' })],
    ['max-age-10000', () => ({ max_age: '10000' })],
    ['id-token-hint', (first) => ({ prompt: 'none', id_token_hint: first.tokens.id_token })],
  ])('%s', async (_, paramsAfter) => {
    const first = await flow({ max_age: '15000' });
    portico.clock.advance(2);
    const second = await flow(paramsAfter(first));
    expect([second.askedToSignIn, second.id.auth_time]).toEqual([false, first.id.auth_time]);
  });

  test.each([
    ['codereuse', 0],
    ['codereuse-30seconds', 30],
  ])('%s', async (_, seconds) => {
    const { code, tokens } = await flow();
    portico.clock.advance(seconds);
    expect((await portico.redeem(client, code)).outcome).toEqual([400, 'invalid_grant']);
    expect((await portico.call('/oauth/userinfo', { bearer: tokens.access_token })).status).toBe(401);
  });

  test('ensure-registered-redirect-uri', () => expectErrorPage({ redirect_uri: `${CALLBACK}/extra` }));

  test('ensure-post-request-succeeds', async () => {
    expect((await flow({}, { byPost: true })).askedToSignIn).toBe(true);
  });

  test('server-client-secret-post', async () => {
    const as = await portico.register({ token_endpoint_auth_method: 'client_secret_post' });
    expect((await flow({}, { as, token: { client_id: as.id, client_secret: as.secret } })).id.aud).toBe(
      as.id,
    );
  });

  test('request-uri-unsigned-supported-correctly-or-rejected-as-unsupported', async () => {
    expect((await refusal({ request_uri: 'https://app.example/request' })).error).toBe(
      'request_uri_not_supported',
    );
  });

  test('unsigned-request-object-supported-correctly-or-rejected-as-unsupported', async () => {
    expect((await refusal({ request: new UnsecuredJWT({}).encode() })).error).toBe('request_not_supported');
  });

  test('ensure-request-object-with-redirect-uri', () =>
    expectErrorPage({
      request: new UnsecuredJWT({ redirect_uri: CALLBACK }).encode(),
      redirect_uri: `${CALLBACK}_invalid`,
    }));

  test('claims-essential', async () => {
    const { userInfo, id } = await flow({
      claims: JSON.stringify({ userinfo: { name: { essential: true } } }),
    });
    expect([userInfo, id.name]).toEqual([{ sub: user.id, name: PROFILE.name }, undefined]);
  });

  test('refresh-token', async () => {
    const first = await flow({ scope: 'openid offline_access', prompt: 'consent', nonce: 'n'.repeat(43) });
    portico.clock.advance(1);
    const refreshed = await portico.refresh(client, first.tokens.refresh_token, {
      scope: 'openid offline_access',
    });
    const again = await portico.refresh(client, refreshed.json.refresh_token);

    expect([refreshed.headers.get('cache-control'), again.status]).toEqual(['no-store', 200]);
    expect(entropyBits(again.json.refresh_token)).toBeGreaterThan(96);
    const { payload } = await jwtVerify(refreshed.json.id_token, keys);
    expect(payload).toMatchObject({
      iss: first.id.iss,
      sub: first.id.sub,
      aud: first.id.aud,
      auth_time: first.id.auth_time,
    });
    expect(payload.iat).toBeGreaterThan(first.id.iat);
    expect((await portico.refresh(await portico.register(), again.json.refresh_token)).outcome).toEqual([
      400,
      'invalid_grant',
    ]);
  });

  test('ensure-request-with-valid-pkce-succeeds', async () => {
    const { verifier, params } = pkce();
    expect((await flow(params, { token: { code_verifier: verifier } })).tokens.access_token).toBeDefined();
  });
});

test('idtoken-unsigned: none is neither advertised nor accepted', async () => {
  const advertised = (await portico.call('/.well-known/openid-configuration')).json
    .id_token_signing_alg_values_supported;
  const registration = await portico.call('/clients/register', {
    json: { redirect_uris: [CALLBACK], id_token_signed_response_alg: 'none' },
  });
  expect([advertised.includes('none'), registration.outcome]).toEqual([
    false,
    [400, 'invalid_client_metadata'],
  ]);
});
