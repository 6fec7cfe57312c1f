// What integrators get wrong most often, going by their questions to other servers, and what we say to each.
import { createHash } from 'node:crypto';
import { get } from 'node:http';
import fc from 'fast-check';
import { decodeJwt, decodeProtectedHeader, UnsecuredJWT } from 'jose';
import { WriteBehind } from '../../src/events/write-behind.js';
import { explainMissing } from '../../src/platform/http/missing-parameter.js';
import { AdminApi, signedIn } from '../support/administration.js';
import { CALLBACK, pkce } from '../support/api.js';
import { Answer, encode } from '../support/http.js';
import { Portico } from '../support/portico.js';

const API = 'https://orders.example.com';
const CHOSEN_SECRET = 'a+chosen/secret=';
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

let portico: Portico, admin: AdminApi;
let app, spa, chosen, machine, user, visitor, tokens;

beforeAll(async () => {
  portico = await Portico.start();
  admin = await AdminApi.of(portico);
  await admin.expect('POST', 'resources', { uri: API, scopes: ['read'] });
  app = await portico.createClient({
    skip_consent: true,
    post_logout_redirect_uris: ['https://app.example/'],
  });
  spa = await portico.createClient({ skip_consent: true, token_endpoint_auth_method: 'none' });
  chosen = await portico.createClient(
    {
      grant_types: ['authorization_code', 'client_credentials'],
      redirect_uris: [CALLBACK, 'http://localhost:3000/*'],
    },
    { secret: CHOSEN_SECRET },
  );
  machine = await portico.createClient({ grant_types: ['client_credentials'] });
  user = await portico.createUser();
  visitor = portico.visitor();
  tokens = await portico.tokensFor(app, user, { scope: 'openid email' }, visitor);
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const authorize = (params = {}, client = app) => visitor.send(portico.authorizeUrl(client, params));
const codeFor = async (params = {}, client = app) => (await authorize(params, client)).params.code;
const userInfo = (authorization, query = '') =>
  portico.call(`/oauth/userinfo${query}`, { headers: authorization ? { authorization } : {} });
const rawToken = (body, headers = FORM) => portico.call('/oauth/token', { body, headers, basic: app });
const logout = (query) => portico.visitor().send(`/oauth/logout?${encode(query)}`);
const sha256 = (text) => createHash('sha256').update(text);
const withPkce = async (challenge, code_verifier, code_challenge_method = 'S256') =>
  portico.redeem(spa, await codeFor({ code_challenge: challenge, code_challenge_method }, spa), {
    code_verifier,
  });
const {
  verifier,
  params: { code_challenge: challenge },
} = pkce();

const REFUSED: [mistake: string, send: () => Promise<Answer>, cause: RegExp, fix: RegExp, told?: RegExp][] = [
  [
    'token parameters in the query',
    () => portico.call('/oauth/token?grant_type=client_credentials', { method: 'POST', basic: app }),
    /in the URL's query/,
    /in the body/,
    /belongs in the body/,
  ],
  [
    'parameters on lines of their own',
    () => rawToken('grant_type=client_credentials\nscope=read'),
    /grant_type/,
    /Join the parameters with &/,
  ],
  [
    'email for username',
    () => portico.token(app, { grant_type: 'password', email: user.email, password: 'x' }),
    /called 'email'/,
    /Call it username/,
  ],
  [
    'a password with a line break',
    () =>
      portico.token(app, { grant_type: 'password', username: user.email, password: `${user.password}\n` }),
    /wrong password/,
    /Trim it/,
  ],
  [
    'redirectUris at registration',
    () => portico.call('/clients/register', { json: { redirectUris: [CALLBACK] } }),
    /not redirectUris/,
    /redirect_uris/,
  ],
  [
    'credentials in the query too',
    () => portico.call(`/oauth/token?client_id=${app.id}&client_secret=x`, { method: 'POST' }),
    /in the URL's query/,
    /in the body/,
    /belongs in the body/,
  ],
  [
    'a JSON body',
    () => portico.call('/oauth/token', { json: { grant_type: 'client_credentials' } }),
    /not a URL-encoded form/,
    /URLSearchParams/,
  ],
  [
    'JSON that is labelled a form',
    () => rawToken('{"grant_type":"client_credentials"}'),
    /the body is JSON/,
    /name=value/,
    /is JSON/,
  ],
  [
    'multipart that is labelled a form',
    () => rawToken('--x\r\nContent-Disposition: form-data; name="grant_type"'),
    /multipart/,
    /in place of -F/,
  ],
  [
    'the whole body encoded',
    () => rawToken(encodeURIComponent('grant_type=client_credentials')),
    /part of another parameter/,
    /each value by itself/,
  ],
  [
    'a name in camel case',
    () => rawToken('grantType=client_credentials'),
    /called 'grantType'/,
    /Call it grant_type/,
  ],
  ['an unset variable', () => portico.redeem(app, ''), /code was sent without a value/, /variable/],
  ['GET at the token endpoint', () => portico.call('/oauth/token'), /does not take this method/, /Use POST/],
  [
    "Keycloak's path",
    () => portico.call('/realms/x/protocol/openid-connect/token', { form: {} }),
    /not this server's token endpoint/,
    /\/oauth\/token/,
    /\/oauth\/token/,
  ],
  [
    'the discovery URL as the issuer',
    () => portico.call('/.well-known/openid-configuration'.repeat(2)),
    /discovery endpoint/,
    /issuer alone/,
  ],
  [
    'a grant_type with a slip',
    () => portico.token(app, { grant_type: 'client_credential' }),
    /not one that this server has/,
    /exactly/,
  ],
  [
    'a grant that the client lacks',
    () => portico.passwordGrant(machine, user),
    /may not use the password grant/,
    /grant_types/,
  ],
  [
    'a secret with a line break',
    () => portico.token({ ...app, secret: `${app.secret}\n` }),
    /line break/,
    /^Trim it/,
  ],
  [
    'a + in a secret that is not encoded',
    () =>
      portico.call('/oauth/token', {
        headers: FORM,
        body: `grant_type=client_credentials&client_id=${chosen.id}&client_secret=${CHOSEN_SECRET}`,
      }),
    /URL-encoded exactly once/,
    /--data-urlencode/,
  ],
  [
    'a placeholder as the secret',
    () => portico.token({ ...app, secret: '${CLIENT_SECRET}' }),
    /placeholder/,
    /variable/,
  ],
  [
    'client_id=undefined',
    () => portico.token({ id: 'undefined', secret: 'x' }),
    /unset variable/,
    /variable/,
  ],
  [
    'id and secret swapped',
    () => portico.token({ id: app.secret, secret: app.id }),
    /no client has this client_id/,
    /Send the id as client_id/,
  ],
  [
    'Basic without base64',
    () => portico.call('/oauth/token', { form: {}, headers: { authorization: 'Basic id:secret' } }),
    /not Basic with base64/,
    /base64 of client_id/,
  ],
  [
    'an interceptor that adds the access token',
    () => portico.refresh(app, 'x', {}, { bearer: tokens.access_token }),
    /not Basic/,
    /interceptor/,
  ],
  [
    'a browser app registered as confidential',
    () => portico.token({ id: app.id }),
    /sent no credentials/,
    /token_endpoint_auth_method to none/,
  ],
  [
    'a secret from a public client',
    () => portico.token({ ...spa, secret: 'anything' }),
    /in another way/,
    /client_id alone/,
  ],
  [
    'a redirect URI with a slash more',
    () => authorize({ redirect_uri: `${CALLBACK}/` }),
    /trailing slash/,
    /exactly as expected/,
  ],
  [
    'http behind a proxy that ends TLS',
    () => authorize({ redirect_uri: CALLBACK.replace('https', 'http') }),
    /its scheme/,
    /exactly as expected/,
  ],
  [
    'a wildcard in a redirect URI',
    () => authorize({ redirect_uri: 'http://localhost:3000/cb' }, chosen),
    /no wildcard/,
    /each whole URI/,
  ],
  [
    'redirect_url',
    () => authorize({ redirect_uri: undefined, redirect_url: CALLBACK }),
    /called 'redirect_url'/,
    /Call it redirect_uri/,
  ],
  [
    '&amp; in a link',
    () => visitor.send(portico.authorizeUrl(app).replaceAll('&', '&amp;')),
    /amp;client_id/,
    /not &amp;/,
  ],
  [
    'the implicit flow',
    () => authorize({ response_type: 'id_token token' }),
    /implicit and hybrid/,
    /response_type=code/,
  ],
  ['scopes with commas', () => authorize({ scope: 'openid,email' }), /not allowed/, /with spaces/],
  [
    'fetch() of the authorization endpoint',
    () =>
      portico.call('/oauth/authorize', {
        method: 'OPTIONS',
        headers: { 'access-control-request-method': 'GET' },
      }),
    /CORS/,
    /not fetch/,
  ],
  [
    'silent renewal without a session',
    () => portico.visitor().send(portico.authorizeUrl(app, { prompt: 'none' })),
    /no session/,
    /refresh tokens/,
  ],
  ['a public client without PKCE', () => authorize({}, spa), /required of a public client/, /Turn PKCE on/],
  [
    'a verifier in padded base64',
    () => withPkce(challenge, `${verifier}=`),
    /looks like base64/,
    /without padding/,
    /code_verifier must be/,
  ],
  [
    'a challenge in hexadecimal',
    () => withPkce(sha256(verifier).digest('hex'), verifier),
    /hexadecimal/,
    /its bytes/,
    /hexadecimal/,
  ],
  [
    'a challenge without its method',
    () => withPkce(challenge, verifier, ''),
    /S256 was not sent/,
    /method=S256/,
  ],
  [
    'a verifier that was made anew',
    () => withPkce(challenge, pkce().verifier),
    /does not match/,
    /Keep the verifier/,
    /^The authorization code is invalid$/,
  ],
  [
    'a code with the rest of the query',
    async () => portico.redeem(app, `${await codeFor()}&state=xyz`),
    /followed by other parameters/,
    /Parse the URL/,
  ],
  [
    'another redirect URI with the code',
    async () => portico.redeem(app, await codeFor(), { redirect_uri: 'https://app.example/' }),
    /by its path/,
    /same redirect_uri/,
  ],
  [
    'a code redeemed twice',
    async () => {
      const code = await codeFor();
      await portico.redeem(app, code);
      return portico.redeem(app, code);
    },
    /already used/,
    /runs twice/,
  ],
  [
    'an access token as the refresh token',
    () => portico.refresh(app, tokens.access_token),
    /is a JWT/,
    /starts with refresh_/,
  ],
  [
    'an ID token at UserInfo',
    () => userInfo(`Bearer ${tokens.id_token}`),
    /an ID token/,
    /access_token from the same reply/,
  ],
  [
    "a machine's token at UserInfo",
    async () => userInfo(`Bearer ${(await portico.token(app)).json.access_token}`),
    /lacks the scope openid/,
    /has no user/,
  ],
  [
    'a token without Bearer',
    () => userInfo(tokens.access_token),
    /not the word Bearer/,
    /Authorization: Bearer/,
  ],
  ['Bearer twice', () => userInfo(`Bearer Bearer ${tokens.access_token}`), /Bearer twice/, /token alone/],
  ['a token in quotes', () => userInfo(`Bearer "${tokens.access_token}"`), /in quotes/, /jq, use -r/],
  [
    'a token in the query',
    () => userInfo(undefined, `?access_token=${tokens.access_token}`),
    /query is not read/,
    /Authorization: Bearer/,
  ],
  [
    "another environment's token",
    () => userInfo(`Bearer ${new UnsecuredJWT({ iss: 'https://staging.example' }).encode()}`),
    /another server/,
    /OAUTH2_ISSUER/,
  ],
  [
    'an expired token',
    () => {
      portico.clock.advance(3601);
      return userInfo(`Bearer ${tokens.access_token}`);
    },
    /expired at/,
    /Refresh it/,
  ],
  ['id_token_hint=undefined', () => logout({ id_token_hint: 'undefined' }), /unset variable/, /variable/],
  [
    'a sign-out address that is not registered',
    () => logout({ client_id: app.id, post_logout_redirect_uri: 'https://app.example' }),
    /trailing slash/,
    /add this one/,
  ],
];

test.each(REFUSED.map(([mistake, send, cause, fix, told = /^/]) => ({ mistake, send, cause, fix, told })))(
  '$mistake is explained',
  async ({ send, cause, fix, told }) => {
    const answer = await send();
    expect(portico.refusalOf(answer)).toMatchObject({
      cause: expect.stringMatching(cause),
      fix: expect.stringMatching(fix),
    });
    expect(answer.outcome[1] ? answer.json.error_description : '').toMatch(told);
  },
);

async function lookUp(query) {
  await portico.app.get(WriteBehind).flush();
  return admin.all('refusals', query);
}

/** Node's fetch sends no Host header of one's own. */
const discoverAs = (host) =>
  new Promise<Answer>((resolve) =>
    get(`${portico.url}/.well-known/openid-configuration`, { headers: { host } }, (reply) =>
      reply
        .resume()
        .on('end', () =>
          resolve({ status: reply.statusCode, requestId: reply.headers['x-request-id'] } as Answer),
        ),
    ),
  );

test.each<[string, () => Promise<Answer>, RegExp, RegExp]>([
  [
    'an unknown audience',
    () => portico.token(app, { audience: 'https://other.example' }),
    /no declared API/,
    /Declare the API/,
  ],
  [
    "an audience with a plain sign-in's scopes",
    () => authorize({ scope: 'openid profile', audience: API }),
    /none of its scopes/,
    /API's scopes/,
  ],
  [
    'a secret in the browser',
    () => authorize({ client_secret: app.secret }),
    /a browser has now seen/,
    /rotate/,
  ],
  [
    'a misspelt challenge',
    () => authorize({ codeChallenge: challenge }),
    /PKCE is off/,
    /Call it code_challenge/,
  ],
  [
    'a pattern at registration',
    () => portico.call('/clients/register', { json: { redirect_uris: ['http://localhost:3000/*'] } }),
    /no pattern/,
    /in full/,
  ],
  [
    'an unknown scope in the admin API',
    () => admin.send('POST', 'clients', { grant_types: ['client_credentials'], scope: 'raed' }),
    /probably not work/,
    /Did you mean `read`/,
  ],
  [
    'openid for a machine',
    () => portico.token(app, { scope: 'openid read' }),
    /openid was left out/,
    /code or the device flow/,
  ],
  [
    "a scope that is not the API's",
    () => portico.token(app, { scope: 'read write', resource: API }),
    /write was left out/,
    /resource's scopes/,
  ],
  [
    'offline_access without the refresh grant',
    () => authorize({ scope: 'openid offline_access' }, chosen),
    /cannot refresh/,
    /Add refresh_token/,
  ],
  ['email without openid', () => authorize({ scope: 'email' }), /no ID token/, /Add openid/],
  ['scopes for scope', () => portico.token(app, { scopes: 'read' }), /scopes was ignored/, /Call it scope/],
  [
    'a secret in a page',
    () => portico.token(app, {}, { headers: { origin: 'https://app.example' } }),
    /visitors can read/,
    /public client/,
  ],
  [
    'a query beside the body',
    () => portico.post('/oauth/token?scope=read', app, { grant_type: 'client_credentials' }),
    /query was ignored/,
    /in the body/,
  ],
  [
    'an untrusted proxy',
    () => portico.token(app, {}, { headers: { 'x-forwarded-for': '192.0.2.1' } }),
    /X-Forwarded-For, which is ignored/,
    /OAUTH2_TRUSTED_PROXIES/,
  ],
  [
    "a container's name for the server",
    () => discoverAs('portico:8080'),
    /another host name/,
    /OAUTH2_ISSUER/,
  ],
  [
    'revoking an ID token',
    () => portico.post('/oauth/revoke', app, { token: tokens.id_token }),
    /nothing was revoked/,
    /access_token/,
  ],
  [
    "Keycloak's old redirect_uri at logout",
    () => logout({ redirect_uri: 'https://app.example/' }),
    /redirect_uri was ignored/,
    /post_logout_redirect_uri/,
  ],
  [
    'a sign-out address without a client',
    () => logout({ post_logout_redirect_uri: 'https://app.example/' }),
    /names no client/,
    /client_id/,
  ],
  [
    'more than registration gives',
    () =>
      portico.call('/clients/register', {
        json: { redirect_uris: [CALLBACK], scope: 'read admin', skip_consent: true },
      }),
    /scope admin, the member skip_consent/,
    /administrator/,
  ],
])('%s succeeds with a hint', async (_, send, cause, fix) => {
  const { status, requestId } = await send();
  expect(status).toBeLessThan(400);
  expect(await lookUp({ request_id: requestId })).toMatchObject([
    { kind: 'hint', status, cause: expect.stringMatching(cause), fix: expect.stringMatching(fix) },
  ]);
});

test('a password that has run into another parameter is neither kept nor logged', async () => {
  const answers = [
    await rawToken('grant_type=password\nusername=ada\npassword=my hunter2'),
    await rawToken('grant_type=client_credentials%26client_secret=hunter2'),
    await portico.token(app, { scope: 'read password=hunter2' }),
    await portico.call('/oauth/token&client_secret=hunter2', { method: 'POST' }),
  ];
  for (const { requestId } of answers) {
    const kept = JSON.stringify(await lookUp({ request_id: requestId }));
    expect(kept).toContain('=[a credential]');
    expect(kept).not.toContain('hunter2');
  }
  expect(JSON.stringify(portico.logs)).not.toContain('hunter2');
});

test('a right request has no hint, and a refused one has only its refusal', async () => {
  for (const { requestId } of [
    await portico.token(app, { audience: API }),
    await authorize(),
    await portico.call('/.well-known/openid-configuration'),
  ])
    expect(await lookUp({ request_id: requestId })).toEqual([]);
  const { requestId } = await portico.token(app, { audience: 'other', scope: 'admin' });
  expect(await lookUp({ request_id: requestId })).toMatchObject([
    { kind: 'refusal', error: 'invalid_scope' },
  ]);
});

test("hints are bounded, push out no refusal, and stay out of the API's plain list", async () => {
  const client = await portico.createClient();
  const refused = await portico.token(client, { scope: 'admin' });
  const burst = async () => {
    portico.clock.advance(60);
    await Promise.all(Array.from({ length: 40 }, () => portico.token(client, { audience: 'other' })));
    return lookUp({ client_id: client.id, kind: 'hint' });
  };
  expect(await burst()).toHaveLength(30);
  await burst();
  await burst();
  const hints = await burst();
  expect(hints).toHaveLength(100);
  expect(await lookUp({ client_id: client.id })).toMatchObject([{ request_id: refused.requestId }]);
  const page = await (await signedIn(portico)).open(`/admin/refusals?request_id=${hints[0].request_id}`);
  expect(page.html.querySelector('.refusal').text).toMatch(/Hint[^]*no declared API[^]*Fix:/);
});

describe("libraries' defaults", () => {
  test('the ID token has the claims of its scopes, unless the client is set not to', async () => {
    expect(decodeJwt(tokens.id_token)).toMatchObject({ email: user.email });
    const lean = await portico.createClient({ claims_in_id_token: false });
    expect(
      decodeJwt((await portico.tokensFor(lean, user, { scope: 'openid email' }, visitor)).id_token),
    ).not.toHaveProperty('email');
  });

  test('audience is resource, at both endpoints and through a refresh', async () => {
    const audienceOf = ({ access_token }) => decodeJwt(access_token).aud;
    expect(audienceOf((await portico.token(app, { audience: `${API}/` })).json)).toBe(API);
    expect((await portico.token(app, { audience: API, scope: 'write' })).outcome).toEqual([
      400,
      'invalid_target',
    ]);
    const scope = 'openid read write';
    const first = await portico.tokensFor(app, user, { scope, audience: API }, visitor);
    for (const excess of ['write', 'write offline_access', 'read email'])
      expect((await portico.refresh(app, first.refresh_token, { scope: excess })).outcome).toEqual([
        400,
        'invalid_scope',
      ]);
    const granted = (await portico.refresh(app, first.refresh_token, { scope })).json;
    expect(granted.scope).toBe('openid read');
    expect(audienceOf(granted)).toBe(API);
    expect(audienceOf((await portico.refresh(app, granted.refresh_token, { audience: API })).json)).toBe(API);
    // A grant that is for no API does not come to be for one.
    const plain = await portico.tokensFor(app, user, { scope: 'read' }, visitor);
    expect(audienceOf((await portico.refresh(app, plain.refresh_token, { audience: API })).json)).toBe(
      portico.url,
    );
    expect((await portico.token(await portico.register(), { audience: API })).outcome).toEqual([
      400,
      'invalid_target',
    ]);
  });

  test('with token_format jwt, an access token and an ID token still cannot stand for each other', async () => {
    const spring = await portico.createClient({ token_format: 'jwt' });
    const { access_token, id_token } = await portico.tokensFor(spring, user, {}, visitor);
    expect(decodeProtectedHeader(access_token).typ).toBe('JWT');
    expect((await userInfo(`Bearer ${access_token}`)).status).toBe(200);
    expect((await userInfo(`Bearer ${id_token}`)).status).toBe(401);
    expect(await portico.introspect(spring, id_token)).toEqual({ active: false });
    expect(portico.refusalOf(await logout({ id_token_hint: access_token })).cause).toMatch(/an access token/);
  });

  test('a registration lists only what can be granted', async () => {
    const scopeOf = async (json) => (await portico.call('/clients/register', { json })).json.scope;
    expect(await scopeOf({ redirect_uris: [CALLBACK] })).toBe('openid profile email read write');
    expect(await scopeOf({ grant_types: ['client_credentials'], scope: 'openid offline_access read' })).toBe(
      'read',
    );
    expect(
      await scopeOf({ redirect_uris: [CALLBACK], grant_types: ['authorization_code', 'refresh_token'] }),
    ).toContain('offline_access');
  });

  test("a self-registered client that asks for all of discovery's scopes gets those that it may have", async () => {
    const scope = (await portico.call('/.well-known/openid-configuration')).json.scopes_supported.join(' ');
    const client = await portico.register({ scope: 'openid read' });
    const granted = await portico.tokensFor(client, user, { scope }, visitor);
    expect(granted.scope).toBe('openid offline_access read');
    expect((await portico.refresh(client, granted.refresh_token, { scope })).json.scope).toBe(granted.scope);
    expect((await portico.token(client, { scope })).json.scope).toBe('read');
    expect((await portico.tokensFor(client, user, { scope: 'openid phone' }, visitor)).scope).toBe('openid');
    for (const [asker, asked] of [
      [client, `${scope} admin`],
      [client, 'read write'],
      [client, 'phone'],
      [await portico.createClient({ scope: 'read' }), scope],
    ])
      expect((await authorize({ scope: asked }, asker)).params.error).toBe('invalid_scope');
  });

  test('RSA keys come first after a rotation, and the first administrator is verified', async () => {
    await admin.expect('POST', 'keys/rotate');
    const types = (await portico.call('/.well-known/jwks.json')).json.keys.map(({ kty }) => kty);
    expect(types.slice(0, 4)).toEqual(['RSA', 'RSA', 'RSA', 'EC']);
    expect(await admin.all('users', { admin: 'true' })).toMatchObject([{ email_verified: true }]);
  });
});

test('a missing parameter is explained without repeating any value', () => {
  const pairs = fc.array(
    fc.tuple(fc.oneof(fc.string(), fc.constantFrom('grantType', 'amp;grant_type')), fc.uuid()),
  );
  fc.assert(
    fc.property(pairs, fc.string(), (sent, query) => {
      const said = JSON.stringify(
        explainMissing('grant_type', { text: new URLSearchParams(sent).toString(), unreadQuery: query }) ??
          '',
      );
      expect(sent.filter(([, value]) => said.includes(value))).toEqual([]);
    }),
    { seed: 12 },
  );
});
