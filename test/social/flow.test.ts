import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { Connection } from '../../src/connections/connection.entity.js';
import { environmentConnections } from '../../src/connections/environment-connections.js';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { externalProfileOf } from '../../src/social/accounts/external-profile.js';
import { makeOAuthProvider } from '../../src/social/providers/provider-factory.js';
import { follow, headingOf, problemOn } from '../support/authenticators.js';
import { Portico } from '../support/portico.js';
import { findFreePort } from '../support/ports.js';
import { githubUser, googleUser, StandIns } from '../support/stand-ins.js';

let portico: Portico;
let standIns: StandIns;
let client;

beforeAll(async () => {
  standIns = await StandIns.start();
  portico = await Portico.start(standIns.settings);
  client = await portico.createClient({ skip_consent: true, client_name: 'Orders' });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), standIns.stop()]));

async function leaveFor(label: string, visitor, params = {}) {
  return follow(visitor, await visitor.open(portico.authorizeUrl(client, params)), `Continue with ${label}`);
}

test('starting calls no provider, and the page links to those that are configured', async () => {
  const links = (await portico.call('/auth/login')).html
    .querySelectorAll('.choices a')
    .map((link) => link.text);
  expect(links).toEqual(
    ['Google', 'Microsoft', 'GitHub', 'Okta', 'Auth0'].map((name) => `Continue with ${name}`),
  );
  for (const name of ['google', 'microsoft', 'github'])
    expect((await portico.call(`/auth/login/${name}`)).status).toBe(302);
  expect(standIns.paths).toEqual([]);
});

test('two tabs each resume their own request, on another replica', async () => {
  const replica = await portico.replica();
  const visitor = portico.visitor();
  const person = googleUser();
  const tabs = [
    await leaveFor('Google', visitor, { state: 'one' }),
    await leaveFor('Google', visitor, { state: 'two' }),
  ];
  const answers = [];
  for (const tab of tabs.toReversed()) {
    const callback = (await standIns.callbackFor(tab, person)).replace(portico.url, replica.url);
    answers.push(await visitor.open((await visitor.send(callback)).headers.get('location')));
  }
  await replica.stop();

  expect(answers.map(({ params }) => params.state)).toEqual(['two', 'one']);
  for (const name of ['state', 'nonce', 'code_challenge'])
    expect(tabs[0].params[name]).not.toBe(tabs[1].params[name]);
  const { id_token } = (await portico.redeem(client, answers[0].params.code)).json;
  expect(decodeJwt(id_token)).toMatchObject({ amr: ['fed'], acr: '1' });
});

test('a callback is good once, in its own browser, at its own provider', async () => {
  const visitor = portico.visitor();
  const stranger = portico.visitor();
  await stranger.open('/auth/login');
  const callback = await standIns.callbackFor(await leaveFor('Google', visitor), googleUser());

  const refused = [
    await stranger.open(callback),
    await portico.visitor().open(callback),
    await visitor.open(callback.replace('/google', '/github')),
    await visitor.open(`${callback}x`),
    await visitor.open(callback.replace(/&state=.*/, '')),
  ];
  for (const page of refused)
    expect([page.status, problemOn(page)]).toEqual([
      400,
      expect.stringMatching(/not started in this browser/),
    ]);
  expect((await visitor.open(callback)).params.code).toBeDefined();
  expect(problemOn(await visitor.open(callback))).toMatch(/already used/);
});

test("another browser's code is useless with one's own state", async () => {
  const victim = portico.visitor();
  const other = portico.visitor();
  const stolen = new URL(await standIns.callbackFor(await leaveFor('GitHub', victim), githubUser()));
  stolen.searchParams.set('state', (await leaveFor('GitHub', other)).params.state);
  expect(portico.refusalOf(await other.open(stolen.href)).cause).toMatch(/bad_verification_code/);
});

test('an answer that is posted without cookies is passed on to the GET', async () => {
  const visitor = portico.visitor();
  const { searchParams } = new URL(
    await standIns.callbackFor(await leaveFor('Google', visitor), googleUser()),
  );
  const relayed = await portico.call('/auth/callback/google', { form: Object.fromEntries(searchParams) });
  expect((await visitor.open(relayed.location.href)).params.code).toBeDefined();
});

test("after a denial the user can still finish another way, and the provider's words are not shown", async () => {
  const visitor = portico.visitor();
  const denial = { callback: { error: 'access_denied', error_description: 'Call 555-0100' } };
  const page = await visitor.open(await standIns.callbackFor(await leaveFor('GitHub', visitor), denial));

  expect([page.status, problemOn(page)]).toEqual([403, expect.stringMatching(/GitHub was cancelled/)]);
  expect(page.text).toContain('Orders');
  expect(page.text).not.toContain('555-0100');
  expect(portico.refusalOf(page).cause).toContain('555-0100');
  expect((await visitor.signIn(await portico.createUser(), page)).params.code).toBeDefined();
});

test('a user who stays away too long is asked to start again', async () => {
  const visitor = portico.visitor();
  const callback = await standIns.callbackFor(await leaveFor('Google', visitor), googleUser());
  portico.clock.advance(31 * 60);
  expect(problemOn(await visitor.open(callback))).toMatch(/took too long/);
});

test('return_to cannot lead off the site', async () => {
  const visitor = portico.visitor();
  const departure = await visitor.open('/auth/login/google?return_to=//other.example');
  const answer = await visitor.send(await standIns.callbackFor(departure, googleUser()));
  expect(answer.location.href).toBe(`${portico.url}/`);
});

test('signing in again asks the provider not to pass the user through', async () => {
  const visitor = portico.visitor();
  expect((await visitor.open('/auth/login/okta')).params.prompt).toBeUndefined();
  await standIns.signIn(visitor, 'google', googleUser());
  expect((await visitor.open('/auth/login/okta')).params.prompt).toBe('login');
  expect((await visitor.open('/auth/login/google')).params.prompt).toBe('select_account');
});

test('a provider that is down or silent leads to a helpful page, and works once it is back', async () => {
  const port = await findFreePort();
  const settings = {
    ISSUER: undefined,
    OKTA_DOMAIN: `http://127.0.0.1:${port}/okta/oauth2/default`,
    SOCIAL_TIMEOUT: '2',
  };
  const server = await portico.replica(settings);
  const down = await server.visitor().open('/auth/login/okta');
  const back = await StandIns.start(port);
  try {
    expect([down.status, problemOn(down)]).toEqual([
      502,
      expect.stringMatching(/Okta failed: it could not be reached/),
    ]);
    expect(server.refusalOf(down).cause).toMatch(/ECONNREFUSED/);
    expect(headingOf(await back.signIn(server.visitor(), 'okta', { claims: { sub: 'back' } }))).toBe(
      'Your account',
    );
    const silent = await back.signIn(server.visitor(), 'okta', { tokenReply: () => undefined });
    expect([silent.status, problemOn(silent)]).toEqual([
      504,
      expect.stringMatching(/did not answer in time/),
    ]);
  } finally {
    await Promise.all([server.stop(), back.stop()]);
  }
});

test('a provider that is not configured is a 404 that names its settings', async () => {
  for (const path of ['/auth/login/oidc', '/auth/callback/oidc?code=x']) {
    const answer = await portico.call(path);
    expect(answer.outcome).toEqual([404, 'not_found']);
    expect(answer.json.error_description).toMatch(
      /OAUTH2_OIDC_ISSUER, OAUTH2_OIDC_CLIENT_ID and OAUTH2_OIDC_CLIENT_SECRET/,
    );
  }
  expect((await portico.call('/auth/login/constructor')).json.error_description).toMatch(/no such provider/);
});

test.each([
  ['GOOGLE', 'https://accounts.google.com/o/oauth2/v2/auth'],
  ['MICROSOFT', 'https://login.microsoftonline.com/common/oauth2/v2.0/authorize'],
  ['GITHUB', 'https://github.com/login/oauth/authorize'],
])("%s's address is known without a call, and its redirect URI can be set", (name, endpoint) => {
  const variables = { CLIENT_ID: 'id', CLIENT_SECRET: 'secret', REDIRECT_URI: 'https://id.example/back' };
  const settings = loadSettings(
    Object.fromEntries(Object.entries(variables).map(([key, value]) => [`OAUTH2_${name}_${key}`, value])),
  );
  const provider = makeOAuthProvider(environmentConnections(settings)[0], undefined, { settings } as never);
  const url = new URL(
    provider.authorizationUrl({ state: 's', nonce: 'n', verifier: 'v' }, { forceLogin: false }) as string,
  );
  expect([url.origin + url.pathname, url.searchParams.get('redirect_uri')]).toEqual([
    endpoint,
    variables.REDIRECT_URI,
  ]);
});

test('a redirect URI is sent exactly as it is set, and one under another host name is warned of', async () => {
  const server = await portico.replica({
    ISSUER: undefined,
    OKTA_REDIRECT_URI: 'http://localhost:{port}/auth/callback/okta?tenant=1',
    GITHUB_REDIRECT_URI: 'http://127.0.0.1:{port}/auth/callback/github',
  });
  const visitor = server.visitor();
  const departure = await visitor.open('/auth/login/okta?return_to=/account');
  const callback = await standIns.callbackFor(departure, { claims: { sub: 'exact' } });
  // The stand-in does not expect a query in a redirect URI.
  const page = await visitor.open(callback.replace('?code=', '&code=')).finally(() => server.stop());
  expect(headingOf(page)).toBe('Your account');
  expect(server.logs.flatMap(({ msg }) => /\w+_REDIRECT_URI/.exec(msg) ?? [])).toEqual([
    'OAUTH2_GITHUB_REDIRECT_URI',
  ]);
});

test.each([
  [{ OAUTH2_GOOGLE_CLIENT_ID: 'id' }, /Set both OAUTH2_GOOGLE_CLIENT_ID and OAUTH2_GOOGLE_CLIENT_SECRET/],
  [{ OAUTH2_AUTH0_CLIENT_ID: 'id', OAUTH2_AUTH0_CLIENT_SECRET: 's' }, /OAUTH2_AUTH0_DOMAIN is required/],
  [{ OAUTH2_OIDC_ISSUER: 'http://id.example' }, /OAUTH2_OIDC_ISSUER must be an https URL/],
  [{ OAUTH2_MICROSOFT_TENANT_ID: '../x' }, /OAUTH2_MICROSOFT_TENANT_ID must be/],
])('the settings %j stop the start', (environment, message) => {
  expect(() => loadSettings(environment)).toThrow(message);
});

test('whatever a provider claims, only storable text is kept', () => {
  const claim = fc.oneof(
    fc.jsonValue(),
    fc.string({ unit: 'binary', maxLength: 300 }),
    fc.emailAddress(),
    fc.constantFrom('a\0@b.c', '\ud800@b.c'),
  );
  const connection = Object.assign(new Connection(), { name: 'any', settings: { type: 'oidc' } });
  const check = (email, name) => {
    const facts = externalProfileOf(connection, {
      issuer: 'i',
      subject: 's',
      email,
      emailVerified: true,
      claims: { name, picture: name },
    });
    for (const kept of [facts.email ?? '', facts.identity.label, ...Object.values(facts.profile)])
      expect(kept).toMatch(/^[^\0\p{Surrogate}]{0,255}$/u);
    expect(facts.emailVerified).toBe(facts.email !== undefined);
  };
  fc.assert(fc.property(claim, claim, check), { seed: 5, numRuns: 300 });
});
