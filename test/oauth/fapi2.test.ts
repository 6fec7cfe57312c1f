// One test for each module of the FAPI 2.0 Security Profile plan (private_key_jwt, DPoP) that is not about TLS.
// UserInfo is the protected resource.
import { createRemoteJWKSet, decodeJwt, decodeProtectedHeader, exportJWK, jwtVerify } from 'jose';
import { CALLBACK, passPages, pkce } from '../support/api.js';
import { clientKey, now, withHeader } from '../support/client-key.js';
import { encode } from '../support/http.js';
import { Portico } from '../support/portico.js';

let portico: Portico;
let one, two, user, visitor, dpop, otherDpop, PAR, TOKEN, USERINFO;

async function fapiClient(alg, redirect) {
  const key = await clientKey(alg, `key-${alg}`);
  const settings = {
    profile: 'fapi2',
    jwks: key.jwks,
    redirect_uris: [redirect],
    grant_types: ['authorization_code', 'refresh_token'],
  };
  return { ...(await portico.createClient(settings)), key, redirect };
}

beforeAll(async () => {
  portico = await Portico.start({ AUTHORIZATION_CODE_EXPIRATION: '600' });
  [PAR, TOKEN, USERINFO] = ['par', 'token', 'userinfo'].map((name) => `${portico.url}/oauth/${name}`);
  one = await fapiClient('PS256', CALLBACK);
  two = await fapiClient('ES256', `${CALLBACK}?dummy1=lorem&dummy2=ipsum`);
  [dpop, otherDpop] = [await clientKey('PS256'), await clientKey('ES256')];
  user = await portico.createUser({ profile: { name: 'Ada' } });
  visitor = portico.visitor();
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const serverTime = () => Math.floor(portico.clock.now() / 1000);
const credentials = (client, claims = {}) =>
  client.key.assertion(client.id, portico.url, { iat: serverTime(), exp: serverTime() + 60, ...claims });
const proofFor = (url, key = dpop, claims = {}) =>
  key.proof('POST', url, { claims: { iat: serverTime(), ...claims } });
const withProof = (proof) => ({ headers: proof ? { dpop: proof } : {} });

async function push(params = {}, { client = one, proof = undefined, assertion = {} } = {}) {
  const { verifier, params: challenge } = pkce();
  const request = {
    response_type: 'code',
    client_id: client.id,
    redirect_uri: client.redirect,
    scope: 'openid profile',
    state: 'xyz',
    nonce: 'n',
    ...challenge,
  };
  const answer = await portico.call('/oauth/par', {
    form: { ...request, ...(await credentials(client, assertion)), ...params },
    ...withProof(proof),
  });
  return { answer, verifier, client, request_uri: answer.json.request_uri };
}

const visit = ({ client, request_uri }, outside = {}, browser = visitor) =>
  browser.open(`/oauth/authorize?${encode({ client_id: client.id, request_uri, ...outside })}`);

async function authorize(params = {}, options = {}, outside = {}) {
  const pushed = await push(params, options);
  expect(pushed.answer.status).toBe(201);
  const answer = await passPages(visitor, await visit(pushed, outside), user);
  return { ...pushed, location: answer.location, response: answer.params };
}

async function redeem({ client, response, verifier }, form = {}, proof = proofFor(TOKEN)) {
  const grant = {
    grant_type: 'authorization_code',
    code: response.code,
    redirect_uri: client.redirect,
    code_verifier: verifier,
  };
  return portico.call('/oauth/token', {
    form: { ...grant, ...(await credentials(client)), ...form },
    ...withProof(await proof),
  });
}

async function tokensOf(authorized, proof?) {
  const answer = await redeem(authorized, {}, proof);
  expect([answer.status, answer.json.token_type]).toEqual([200, 'DPoP']);
  return answer.json;
}

async function resource(
  accessToken,
  { key = dpop, scheme = 'DPoP', proof = key.proof('GET', USERINFO, { accessToken }), headers = {} } = {},
) {
  const made = await proof;
  return portico.call('/oauth/userinfo', {
    headers: { authorization: `${scheme} ${accessToken}`, ...(made && { dpop: made }), ...headers },
  });
}

function expectPage(answer, error) {
  expect([answer.status, answer.location, portico.refusalOf(answer).error]).toEqual([400, undefined, error]);
}

test('discovery-end-point-verification', async () => {
  expect((await portico.call('/.well-known/openid-configuration')).json).toMatchObject({
    pushed_authorization_request_endpoint: PAR,
    authorization_response_iss_parameter_supported: true,
    token_endpoint_auth_methods_supported: expect.arrayContaining(['private_key_jwt']),
    token_endpoint_auth_signing_alg_values_supported: expect.arrayContaining(['PS256', 'ES256']),
    dpop_signing_alg_values_supported: expect.arrayContaining(['PS256', 'ES256']),
    id_token_signing_alg_values_supported: expect.arrayContaining(['ES256']),
  });
});

test('happy-flow', async () => {
  const repeated = { response_type: 'code', scope: 'openid profile', redirect_uri: CALLBACK };
  const first = await authorize({}, {}, repeated);
  expect([first.answer.json.expires_in, first.response]).toEqual([
    90,
    { code: expect.any(String), state: 'xyz', iss: portico.url },
  ]);
  const tokens = await tokensOf(first);
  const keys = createRemoteJWKSet(new URL(`${portico.url}/.well-known/jwks.json`));
  for (const token of [tokens.id_token, tokens.access_token])
    await jwtVerify(token, keys, { algorithms: ['ES256'] });
  const answer = await resource(tokens.access_token, {
    headers: { accept: 'application/json; charset=UTF-8' },
  });
  expect([answer.json.sub, answer.headers.has('date')]).toEqual([user.id, true]);

  const state = 's'.repeat(128);
  const nonce = 'n'.repeat(43);
  const second = await authorize({ state, nonce, dpop_jkt: otherDpop.thumbprint }, { client: two });
  expect(second.response).toMatchObject({ state, dummy1: 'lorem', dummy2: 'ipsum' });
  const { access_token } = await tokensOf(second, proofFor(TOKEN, otherDpop));
  expect((await resource(access_token, { key: otherDpop })).status).toBe(200);
  expect((await resource(access_token, { key: dpop })).status).toBe(401);
  expect((await portico.call(`/oauth/userinfo?access_token=${access_token}`)).status).toBe(401);
});

test('user-rejects-authentication', async () => {
  const state = 's'.repeat(128);
  const page = await visit(await push({ state, prompt: 'consent' }, { client: two }));
  const answer = await visitor.submit(
    page.url.includes('/auth/login') ? await visitor.signIn(user, page) : page,
    { decision: 'deny' },
  );
  expect(answer.params).toMatchObject({ error: 'access_denied', state, dummy1: 'lorem' });
});

test.each([
  ['ensure-authorization-request-without-state-success', { state: undefined }, {}],
  ['ensure-authorization-request-without-nonce-success', { nonce: undefined }, {}],
  ['ensure-authorization-request-with-64-char-nonce-success', { nonce: 'n'.repeat(64) }, {}],
  ['ensure-authorization-request-with-long-nonce', { nonce: 'n'.repeat(384) }, {}],
  ['ensure-authorization-request-with-long-state', { state: 's'.repeat(1000) }, {}],
  ['ensure-other-scope-order-succeeds', { scope: 'profile openid' }, {}],
  ['ensure-different-nonce-inside-and-outside-request-object', {}, { nonce: 'outside' }],
  ['ensure-different-state-inside-and-outside-request-object', {}, { state: 'outside' }],
  ['state-only-outside-request-object-not-used', { state: undefined }, { state: 'outside' }],
  ['par-without-duplicate-parameters', {}, {}],
])('%s', async (_, pushed, outside) => {
  const authorized = await authorize(pushed, {}, outside);
  const { state, nonce } = { state: 'xyz', nonce: 'n', ...pushed };
  expect([authorized.response.state, decodeJwt((await tokensOf(authorized)).id_token).nonce]).toEqual([
    state,
    nonce,
  ]);
});

test('test-claims-parameter-identity-claims', async () => {
  const claims = JSON.stringify({
    id_token: { name: { essential: true }, unknown: null },
    userinfo: { email: { purpose: 'x' } },
    other: {},
  });
  const tokens = await tokensOf(await authorize({ scope: 'openid', claims }));
  expect(decodeJwt(tokens.id_token)).toMatchObject({ name: 'Ada' });
  expect((await resource(tokens.access_token)).json).toEqual({ sub: user.id, email: user.email });
});

test('access-token-type-header-case-sensitivity', async () => {
  expect((await resource((await tokensOf(await authorize())).access_token, { scheme: 'dpOp' })).status).toBe(
    200,
  );
});

test.each([
  ['check-dpop-proof-nbf-exp', () => ({ nbf: now(), exp: now() + 60 })],
  ['ensure-dpopproof-with-iat-10seconds-before-succeeds', () => ({ iat: now() - 10 })],
  ['ensure-dpopproof-with-iat-10seconds-after-succeeds', () => ({ iat: now() + 8 })],
  ['ensure-dpopproof-at-par-endpoint-binding-success', () => ({})],
])('%s', async (_, claims) => {
  const { access_token: accessToken } = await tokensOf(
    await authorize({}, { proof: await proofFor(PAR, dpop, claims()) }),
    proofFor(TOKEN, dpop, claims()),
  );
  expect(
    (await resource(accessToken, { proof: dpop.proof('GET', USERINFO, { accessToken, claims: claims() }) }))
      .status,
  ).toBe(200);
});

test('ensure-dpop-auth-code-binding-success', async () => {
  const tokens = await tokensOf(
    await authorize({ dpop_jkt: dpop.thumbprint }, { proof: await proofFor(PAR) }),
  );
  expect(decodeJwt(tokens.access_token).cnf).toEqual({ jkt: dpop.thumbprint });
});

test('ensure-mismatched-dpop-jkt-fails', async () => {
  expect(
    (await push({ dpop_jkt: otherDpop.thumbprint }, { proof: await proofFor(PAR) })).answer.outcome,
  ).toEqual([400, 'invalid_dpop_proof']);
});

test('ensure-token-endpoint-fails-with-mismatched-dpop-proof-jkt', async () => {
  expect((await redeem(await authorize({}, { proof: await proofFor(PAR, otherDpop) }))).outcome).toEqual([
    400,
    'invalid_grant',
  ]);
});

test('ensure-token-endpoint-fails-with-mismatched-dpop-jkt', async () => {
  expect((await redeem(await authorize({ dpop_jkt: otherDpop.thumbprint }))).outcome).toEqual([
    400,
    'invalid_grant',
  ]);
});

test('ensure-holder-of-key-required', async () => {
  expect((await redeem(await authorize(), {}, null)).outcome).toEqual([400, 'invalid_dpop_proof']);
});

test('dpop-negative-tests', async () => {
  const { access_token: accessToken } = await tokensOf(await authorize());
  const proof = (changes = {}, key = dpop, url = USERINFO) =>
    key.proof('GET', url, { accessToken, ...changes });
  const spent = await proof();
  await resource(accessToken, { proof: spent });
  const refused = {
    none: null,
    two: `${await proof()}, ${await proof()}`,
    malformed: 'a.b.c',
    ...Object.fromEntries(
      ['typ', 'jwk'].map((name) => [`no ${name}`, proof({ header: { [name]: undefined } })]),
    ),
    ...Object.fromEntries(
      ['jti', 'htm', 'htu', 'iat', 'ath'].map((name) => [
        `no ${name}`,
        proof({ claims: { [name]: undefined } }),
      ]),
    ),
    ...Object.fromEntries(
      ['htm', 'htu', 'ath'].map((name) => [
        `wrong ${name}`,
        proof({ claims: { [name]: 'https://wrong.example' } }),
      ]),
    ),
    'no alg': withHeader(spent, { typ: 'dpop+jwt', jwk: dpop.jwk }, 'AAAA'),
    'wrong typ': proof({ header: { typ: 'JWT' } }),
    'wrong signature': (await proof()).replace(/[^.]+$/, spent.split('.')[2]),
    'wrong key': proof({}, otherDpop),
    'alg none': withHeader(await proof(), { ...decodeProtectedHeader(spent), alg: 'none' }),
    'private jwk': proof({ header: { jwk: await exportJWK(dpop.privateKey) } }),
    'an hour old': proof({ claims: { iat: now() - 3600 } }),
    'an hour ahead': proof({ claims: { iat: now() + 3600 } }),
    replayed: spent,
  };
  for (const [name, bad] of Object.entries(refused)) {
    const answer = await resource(accessToken, { proof: bad });
    expect([name, answer.status, answer.headers.get('www-authenticate')]).toEqual([
      name,
      401,
      expect.stringMatching(/^DPoP error=/),
    ]);
  }
  expect((await resource(accessToken, { scheme: 'Bearer' })).status).toBe(401);
  expect((await redeem(await authorize(), {}, proofFor(TOKEN, await clientKey('RS256')))).outcome).toEqual([
    400,
    'invalid_dpop_proof',
  ]);

  const accepted = [
    proof({ claims: { extra: 1 }, header: { extra: 1 } }),
    proof({}, dpop, `${USERINFO}?a=b#c`),
    proof({}, dpop, USERINFO.replace('http://localhost', 'HTTP://LOCALHOST')),
  ];
  for (const good of accepted) expect((await resource(accessToken, { proof: good })).status).toBe(200);
});

test.each([
  [
    'ensure-request-object-without-redirect-uri-fails, ensure-redirect-uri-in-authorization-request',
    { redirect_uri: undefined },
    'invalid_request',
  ],
  ['plain-fapi-tolerate-unregistered-redirect-uri', { redirect_uri: `${CALLBACK}/other` }, 'invalid_request'],
  [
    'ensure-response-type-code-idtoken-fails',
    { response_type: 'code id_token' },
    'unsupported_response_type',
  ],
  ['ensure-response-type-token-fails', { response_type: 'token' }, 'unsupported_response_type'],
  [
    'par-authorization-request-containing-request_uri-form-param',
    { request_uri: 'urn:example:x' },
    'invalid_request',
  ],
  [
    'par-ensure-pkce-required',
    { code_challenge: undefined, code_challenge_method: undefined },
    'invalid_request',
  ],
  ['par-plain-pkce-rejected', { code_challenge_method: 'plain' }, 'invalid_request'],
])('%s', async (_, params, error) => {
  expect((await push(params)).answer.outcome).toEqual([400, error]);
});

test('ensure-unsigned-authorization-request-without-using-par-fails', async () => {
  expect((await visitor.open(portico.authorizeUrl(one, pkce().params))).params.error).toBe('invalid_request');
});

test.each([
  ['ensure-client-id-in-token-endpoint', () => one.key.assertion(two.id, portico.url)],
  [
    'ensure-client-assertion-in-token-endpoint',
    () => ({ client_id: one.id, client_assertion: undefined, client_assertion_type: undefined }),
  ],
  [
    'ensure-client-assertion-with-exp-is-5-minutes-in-past-fails',
    () => credentials(one, { exp: now() - 300 }),
  ],
  ['ensure-client-assertion-with-wrong-aud-fails', () => credentials(one, { aud: 'https://other.example' })],
  ['ensure-client-assertion-with-no-sub-fails', () => credentials(one, { sub: undefined })],
])('%s', async (_, form) => {
  expect((await redeem(await authorize(), await form())).outcome).toEqual([401, 'invalid_client']);
});

test('ensure-signed-client-assertion-with-RS256-fails', async () => {
  const { answer } = await push({}, { client: await fapiClient('RS256', CALLBACK) });
  expect([answer.outcome, portico.refusalOf(answer).cause]).toEqual([
    [401, 'invalid_client'],
    expect.stringContaining('algorithm must be'),
  ]);
});

test('ensure-authorization-code-is-bound-to-client', async () => {
  expect((await redeem(await authorize(), await credentials(two))).outcome).toEqual([400, 'invalid_grant']);
});

test('attempt-reuse-authorization-code-after-one-second', async () => {
  const authorized = await authorize();
  const tokens = await tokensOf(authorized);
  portico.clock.advance(1);
  expect([(await redeem(authorized)).outcome, (await resource(tokens.access_token)).status]).toEqual([
    [400, 'invalid_grant'],
    401,
  ]);
});

test('ensure-token-endpoint-fails-with-expired-auth-code, whatever the setting says', async () => {
  const authorized = await authorize();
  portico.clock.advance(62);
  expect((await redeem(authorized)).outcome).toEqual([400, 'invalid_grant']);
});

test.each([
  ['ensure-pkce-code-verifier-required', undefined],
  ['incorrect-pkce-code-verifier-rejected', pkce().verifier],
])('%s', async (_, code_verifier) => {
  expect((await redeem(await authorize(), { code_verifier })).outcome).toEqual([400, 'invalid_grant']);
});

test('refresh-token', async () => {
  const { refresh_token } = await tokensOf(await authorize());
  const refresh = async (form, proof = proofFor(TOKEN, otherDpop)) =>
    portico.refresh({ id: undefined }, refresh_token, await form, withProof(await proof));

  const refreshed = (await refresh(credentials(one))).json;
  expect((await resource(refreshed.access_token, { key: otherDpop })).status).toBe(200);
  portico.clock.advance(31);
  expect((await refresh(credentials(one))).status).toBe(200);
  expect((await refresh({ client_id: one.id })).outcome).toEqual([401, 'invalid_client']);
  expect((await refresh(credentials(one), null)).outcome).toEqual([400, 'invalid_dpop_proof']);
  expect((await refresh(credentials(two))).outcome).toEqual([400, 'invalid_grant']);
});

test('par-ensure-reused-request-uri-prior-to-auth-completion-succeeds, and only one of the visits gets a code', async () => {
  const pushed = await push();
  const first = portico.visitor();
  const second = portico.visitor();
  const pages = [await visit(pushed, {}, first), await visit(pushed, {}, second)];
  expect((await passPages(second, pages[1], user)).params.code).toBeDefined();
  expect((await passPages(first, pages[0], user)).params.code).toBeUndefined();
});

test('par-attempt-reuse-request_uri', async () =>
  expectPage(await visit(await authorize()), 'invalid_request_uri'));

test('par-attempt-to-use-expired-request_uri', async () => {
  const pushed = await push();
  portico.clock.advance(pushed.answer.json.expires_in);
  expectPage(await visit(pushed), 'invalid_request_uri');
});

test('par-attempt-to-use-request_uri-for-different-client', async () =>
  expectPage(await visit({ ...(await push()), client: two }), 'invalid_request_uri'));

test.each([
  [
    'par-ensure-jwt-client-assertions-nbf-8-seconds-in-the-future-is-accepted',
    () => ({ iat: now() + 8, nbf: now() + 8 }),
    201,
  ],
  [
    'par-ensure-jwt-client-assertions-nbf-over-60-seconds-in-the-future-fails',
    () => ({ iat: now() + 62, nbf: now() + 62, exp: now() + 122 }),
    401,
  ],
  ['par-test-array-as-audience-fails', () => ({ aud: [portico.url, TOKEN] }), 401],
  ['par-test-par-endpoint-url-as-audience-fails', () => ({ aud: PAR }), 401],
  ['par-test-token-endpoint-url-as-audience-fails', () => ({ aud: TOKEN }), 401],
])('%s', async (_, assertion, status) => {
  expect((await push({}, { assertion: assertion() })).answer.status).toBe(status);
});

test('par-attempt-invalid-http-method', async () => {
  expect((await portico.call('/oauth/par', { method: 'PUT', form: {} })).status).toBe(405);
});

test.each([
  { token_endpoint_auth_method: 'client_secret_basic' },
  { grant_types: ['password'] },
  { id_token_signed_response_alg: 'RS256' },
  { redirect_uris: ['http://app.example/cb'] },
])('the profile cannot be combined with %j', async (weak) => {
  const settings = { profile: 'fapi2', jwks: one.key.jwks, grant_types: ['authorization_code'], ...weak };
  await expect(portico.createClient(settings)).rejects.toMatchObject({ field: Object.keys(weak)[0] });
});
