import { decodeJwt, jwtVerify, SignJWT } from 'jose';
import { ClientsService } from '../../src/clients/clients.service.js';
import { CALLBACK, passPages, pkce } from '../support/api.js';
import { Portico } from '../support/portico.js';
import { formOn } from '../support/visitor.js';

let portico: Portico;
let client, user, visitor;

beforeAll(async () => {
  portico = await Portico.start();
  user = await portico.createUser({ groups: ['staff'], profile: { name: 'Ada' } });
});
beforeEach(async () => {
  client = await portico.createClient({ client_name: 'Shop' });
  visitor = portico.visitor();
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const open = (params = {}, forClient = client) => visitor.open(portico.authorizeUrl(forClient, params));
const consentPage = async (params = {}, forClient = client) =>
  visitor.signIn(user, await open(params, forClient));
const heading = (page) => page.html.querySelector('h1')?.textContent;

describe('errors that must not be redirected', () => {
  test.each([
    [`${CALLBACK}/`, 'a trailing slash'],
    ['https://app.example/Callback', 'letter case'],
    ['http://app.example/callback', 'its scheme'],
    ['https://app.example:8443/callback', 'its port'],
    ['https://app.example.evil.example/callback', 'its host'],
    [`${CALLBACK}?next=1`, 'its query'],
    [`${CALLBACK}#x`, 'its fragment'],
    [`${CALLBACK}/../other`, 'its path'],
    ['https%3A%2F%2Fapp.example%2Fcallback', 'percent-encoding'],
  ])('%s is logged as differing by %s', async (redirect_uri, difference) => {
    const page = await open({ redirect_uri });

    expect([page.status, page.location]).toEqual([400, undefined]);
    expect(page.text).toContain(page.requestId);
    expect(page.text).not.toContain('app.example');
    expect(portico.refusalOf(page)).toMatchObject({
      cause: `redirect_uri differs from the registered one by ${difference}`,
      expected: CALLBACK,
      received: redirect_uri,
      client_id: client.id,
    });
  });

  test.each([
    { client_id: 'nobody' },
    { client_id: undefined },
    { redirect_uri: undefined },
    { redirect_uri: [CALLBACK, CALLBACK] },
  ])('%j gets JSON when the caller is no browser', async (params) => {
    const answer = await portico.call(portico.authorizeUrl(client, params).slice(portico.url.length));
    expect([answer.status, Object.keys(answer.json)]).toEqual([400, ['error', 'error_description']]);
  });
});

test.each([
  [{ response_type: 'token' }, 'unsupported_response_type'],
  [{ response_mode: 'query.jwt' }, 'invalid_request'],
  [{ prompt: 'none login' }, 'invalid_request'],
  [{ prompt: 'create' }, 'invalid_request'],
  [{ max_age: '-1' }, 'invalid_request'],
  [{ scope: ['openid', 'read'] }, 'invalid_request'],
  [{ claims: '{' }, 'invalid_request'],
  [{ claims: '{"id_token":[]}' }, 'invalid_request'],
  [
    { claims: '{"id_token":{"acr":{"essential":true,"values":["gold"]}}}' },
    'unmet_authentication_requirements',
  ],
  [{ id_token_hint: 'nonsense' }, 'invalid_request'],
  [{ nonce: 'n'.repeat(4097) }, 'invalid_request'],
  [{ scope: 'café"\r\n' }, 'invalid_scope'],
])('%j is sent back as %s, with iss and state', async (params, error) => {
  const answer = await open(params);
  expect(answer.params).toEqual({
    error,
    error_description: expect.stringMatching(/^[ !#-[\]-~]+$/),
    state: 'xyz',
    iss: portico.url,
  });
  expect(portico.refusalOf(answer).error).toBe(error);
});

test('a client without the code grant is unauthorized', async () => {
  const machine = await portico.createClient({ grant_types: ['client_credentials'] });
  expect((await open({}, machine)).params.error).toBe('unauthorized_client');
});

test('empty parameters count as absent', async () => {
  const answer = await portico.authorize(client, user, {
    state: '',
    nonce: '',
    prompt: '',
    max_age: '',
    code_challenge: '',
  });
  expect(Object.keys(answer.params)).toEqual(['code', 'iss']);
});

test("state and the redirect URI's own query come back untouched", async () => {
  const redirect_uri = `${CALLBACK}?a=b%20c&d`;
  const state = '"><script>&=+ %20\r\nü😀';
  const answer = await portico.authorize(
    await portico.createClient({ redirect_uris: [redirect_uri] }),
    user,
    { redirect_uri, state },
  );

  expect(answer.headers.get('location').startsWith(`${redirect_uri}&code=`)).toBe(true);
  expect(answer.params.state).toBe(state);
});

test.each(['localhost', '127.0.0.1', '[::1]'])('on %s any port will do, but no other path', async (host) => {
  const app = await portico.register({
    redirect_uris: [`http://${host}/cb`],
    token_endpoint_auth_method: 'none',
  });
  const redirect_uri = `http://${host}:51234/cb`;
  const { verifier, params } = pkce();
  const { code } = (await portico.authorize(app, user, { ...params, redirect_uri })).params;

  expect((await portico.redeem(app, code, { redirect_uri, code_verifier: verifier })).status).toBe(200);
  expect((await open({ ...params, redirect_uri: `${redirect_uri}2` }, app)).status).toBe(400);
});

describe('consent', () => {
  test('is remembered, and asked again for a new scope or on request', async () => {
    await portico.authorize(client, user, { scope: 'openid read' }, visitor);

    expect((await open({ scope: 'read' })).params.code).toBeDefined();
    expect(heading(await open({ scope: 'read write' }))).toBe('Allow Shop?');
    expect(heading(await open({ scope: 'read', prompt: 'consent' }))).toBe('Allow Shop?');
    expect((await open({ scope: 'write', prompt: 'none' })).params.error).toBe('consent_required');
  });

  test('is not remembered for an app that any program could pose as', async () => {
    const redirect_uris = ['http://localhost:3000/cb', 'editor://app/cb'];
    const app = await portico.register({ redirect_uris, token_endpoint_auth_method: 'none' });
    await portico.authorize(app, user, { ...pkce().params, redirect_uri: redirect_uris[0] }, visitor);
    const errors = [];
    for (const redirect_uri of [...redirect_uris, 'http://localhost:4000/cb']) {
      errors.push((await open({ ...pkce().params, redirect_uri, prompt: 'none' }, app)).params.error);
    }
    expect(errors).toEqual([undefined, 'consent_required', 'consent_required']);
  });

  test('can be denied, which is not remembered', async () => {
    const answer = await visitor.submit(await consentPage(), { decision: 'deny' });
    expect(answer.params).toMatchObject({ error: 'access_denied', state: 'xyz', iss: portico.url });
    expect(heading(await open())).toBe('Allow Shop?');
  });

  test('is skipped for a trusted client, which a client cannot declare itself', async () => {
    const trusted = await portico.createClient({ skip_consent: true });
    expect((await consentPage({}, trusted)).params.code).toBeDefined();
    expect((await open({}, await portico.register({ skip_consent: true }))).text).toContain(
      'registered itself',
    );
  });

  test('covers claims that are asked for by name, within what the client may have', async () => {
    const app = await portico.createClient({ scope: 'openid email' });
    const claims = JSON.stringify({ id_token: { email: null, name: null } });
    const page = await consentPage({ claims }, app);
    const { code } = (await visitor.submit(page, { decision: 'allow' })).params;
    const idToken = decodeJwt((await portico.redeem(app, code)).json.id_token);

    expect(page.text).toContain('See your email address');
    expect([idToken.email, idToken.name]).toEqual([user.email, undefined]);
  });

  test("shows a client's name as text, and cannot be framed", async () => {
    const name = '<img src=x onerror=alert(1)>';
    const page = await consentPage({}, await portico.register({ client_name: name }));
    expect([heading(page), page.html.querySelector('img[src=x]')]).toEqual([`Allow ${name}?`, null]);
    expect(page.headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
  });

  test.each([{ csrf_token: undefined }, { csrf_token: 'wrong' }, { decision: 'maybe' }])(
    'is refused with %j',
    async (fields) => {
      const answer = await visitor.submit(await consentPage(), { decision: 'allow', ...fields });
      expect([answer.status >= 400, answer.location]).toEqual([true, undefined]);
    },
  );

  test('cannot be given from another browser', async () => {
    const { id } = formOn(await consentPage()).hidden;
    const other = portico.visitor();
    const ownPage = await other.signIn(user, await other.open(portico.authorizeUrl(client)));
    const answer = await other.submit(ownPage, { id, decision: 'allow' });

    expect(portico.refusalOf(answer).cause).toMatch(/started in another browser/);
    expect(answer.location).toBeUndefined();
  });

  test('does not get round a demand to sign in again', async () => {
    const page = await consentPage();
    portico.clock.advance(1);
    const id = new URL(
      new URL((await open({ prompt: 'login' })).url).searchParams.get('return_to'),
      portico.url,
    ).searchParams.get('id');
    expect(heading(await visitor.submit(page, { id, decision: 'allow' }))).toBe('Sign in');
  });

  test('is not honoured once the redirect URI has been removed', async () => {
    const page = await consentPage();
    const settings = { redirect_uris: ['https://app.example/new'] };
    await portico.transaction((tx) => portico.app.get(ClientsService).update(tx, client.id, { settings }));
    expect((await visitor.submit(page, { decision: 'allow' })).status).toBe(400);
  });
});

describe('tabs', () => {
  test('two can sign in at once, each with its own state and nonce', async () => {
    const pages = [await open({ state: '1', nonce: 'one' }), await open({ state: '2', nonce: 'two' })];
    const consents = [await visitor.signIn(user, pages[0]), await visitor.signIn(user, pages[1])];
    const results = [];
    for (const page of consents) {
      const { code, state } = (await visitor.submit(page, { decision: 'allow' })).params;
      results.push([state, decodeJwt((await portico.redeem(client, code)).json.id_token).nonce]);
    }
    expect(results).toEqual([
      ['1', 'one'],
      ['2', 'two'],
    ]);
  });

  test('a finished one gives no second code, and links back to the app', async () => {
    const page = await consentPage();
    const answers = await Promise.all(
      ['a', 'b', 'c'].map((form_id) => visitor.submit(page, { decision: 'allow', form_id })),
    );
    const late = answers.filter((answer) => !answer.params.code);

    expect(late.map(heading)).toEqual([
      'This sign-in is already finished',
      'This sign-in is already finished',
    ]);
    expect(late[0].html.querySelector('a').getAttribute('href')).toBe('https://app.example');
  });

  test('a stale one can start again', async () => {
    const login = await open();
    portico.clock.advance(31 * 60);
    const expired = await visitor.signIn(user, login);

    expect(heading(expired)).toBe('This sign-in has expired');
    expect((await visitor.submit(expired, { csrf_token: undefined })).status).toBe(403);
    expect((await passPages(visitor, await visitor.submit(expired), user)).params).toMatchObject({
      state: 'xyz',
      code: expect.any(String),
    });
  });
});

describe('which user', () => {
  test('login_hint fills in the form', async () => {
    expect(
      (await open({ login_hint: '"ada"@example.com' })).html.querySelector('#username').getAttribute('value'),
    ).toBe('"ada"@example.com');
  });

  test('id_token_hint accepts no other', async () => {
    const { id_token: id_token_hint } = await portico.tokensFor(client, await portico.createUser());
    await portico.authorize(client, user, {}, visitor);

    expect((await open({ id_token_hint, prompt: 'none' })).params.error).toBe('login_required');
    expect((await consentPage({ id_token_hint })).params.error).toBe('login_required');
  });

  test('allowed_groups keeps others out, in the code flow and the password grant', async () => {
    const app = await portico.createClient({ allowed_groups: ['staff'] });
    const outsider = await portico.createUser({ groups: ['guests'] });

    expect((await portico.authorize(app, user)).params.code).toBeDefined();
    expect((await portico.authorize(app, outsider)).params.error).toBe('access_denied');
    expect((await portico.passwordGrant(app, outsider)).outcome).toEqual([400, 'invalid_grant']);
  });

  test('max_age=0 asks once, not for ever', async () => {
    await portico.authorize(client, user, {}, visitor);
    expect((await consentPage({ max_age: '0' })).params.code).toBeDefined();
  });
});

describe('ID tokens', () => {
  test('email and groups are in them', async () => {
    const app = await portico.createClient();
    const tokens = await portico.tokensFor(app, user, { scope: 'openid email groups' });
    expect(decodeJwt(tokens.id_token)).toMatchObject({ email: user.email, groups: ['staff'] });
    expect(decodeJwt(tokens.id_token).name).toBeUndefined();
  });

  test("HS256 is keyed with the client's secret", async () => {
    const app = await portico.register({ id_token_signed_response_alg: 'HS256' });
    const { id_token } = await portico.tokensFor(app, user, {}, visitor);

    expect((await jwtVerify(id_token, Buffer.from(app.secret))).protectedHeader.alg).toBe('HS256');
    expect((await open({ id_token_hint: id_token, prompt: 'none' }, app)).params.code).toBeDefined();

    const forged = await new SignJWT({ ...decodeJwt(id_token), sub: 'a\0' })
      .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
      .sign(Buffer.from(app.secret));
    expect((await open({ id_token_hint: forged }, app)).params.error).toBe('invalid_request');
  });
});
