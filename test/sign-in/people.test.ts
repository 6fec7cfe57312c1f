// What people do at the pages: click twice, choose easy passwords, spell their address otherwise, and get lost.
import fc from 'fast-check';
import { emailKey, LoginsService } from '../../src/users/logins.service.js';
import { AdminApi } from '../support/administration.js';
import { ADMIN, DEVICE, pkce } from '../support/api.js';
import { App, follow, headingOf, problemOn, recoveryCodesOn, signedIn } from '../support/authenticators.js';
import { Answer, call } from '../support/http.js';
import { Portico } from '../support/portico.js';
import { formOn, save, Visitor } from '../support/visitor.js';

let portico: Portico, replica: Portico, admin: AdminApi;
let client, user, visitor: Visitor;

beforeAll(async () => {
  portico = await Portico.start();
  replica = await portico.replica({ REFUSE_COMMON_PASSWORDS: 'true', RATE_LIMIT_ENABLED: 'true' });
  admin = await AdminApi.of(portico);
  client = await portico.createClient({ grant_types: ['authorization_code', DEVICE] });
});
beforeEach(async () => {
  user = await portico.createUser();
  visitor = await signedIn(portico, user);
});
afterEach(() => [portico, replica].forEach(({ clock }) => clock.reset()));
afterAll(() => Promise.all([portico.stop(), replica.stop()]));

const linkFor = async () =>
  (await admin.expect('POST', `users/${user.id}/links`, { purpose: 'password_reset' })).url;
const newPassword = (password) => ({ new_password: password, confirmation: password });

describe('a form that is sent twice', () => {
  /** The first goes to another replica at the same moment, and its reply is dropped with its cookies. */
  async function doubleClick(page: Answer, fields = {}, selector = 'form', browser = visitor) {
    const { action, hidden } = formOn(page, selector);
    const form = { ...hidden, ...fields };
    const headers = { cookie: await browser.jar.getCookieString(action) };
    const [dropped, kept] = await Promise.all([
      call(action.replace(portico.url, replica.url), { form, headers }),
      browser.send(action, { form }),
    ]);
    expect([kept.status, kept.headers.get('location'), kept.text]).toEqual([
      dropped.status,
      dropped.headers.get('location'),
      dropped.text,
    ]);
    expect(kept.status).toBeLessThan(400);
    return kept;
  }

  test('gives the app one code, and not again once it is spent', async () => {
    const consent = await visitor.open(portico.authorizeUrl(client));
    const { code } = (await doubleClick(consent, { decision: 'allow' })).params;
    expect((await visitor.submit(consent, { decision: 'allow' })).params.code).toBe(code);
    expect((await portico.redeem(client, code)).status).toBe(200);
    expect(headingOf(await visitor.submit(consent, { decision: 'allow' }))).toMatch(/already finished/);
  });

  test('gives the app its code also when the sign-in form was the last page', async () => {
    const trusted = await portico.createClient({ skip_consent: true });
    const browser = portico.visitor();
    const page = await browser.open(portico.authorizeUrl(trusted));
    const signIn = () => browser.submit(page, { username: user.email, password: user.password });
    const { code } = (await signIn()).params;
    expect([code, (await signIn()).params.code]).toEqual([expect.any(String), code]);
    expect((await portico.redeem(trusted, code)).status).toBe(200);
    expect(headingOf(await signIn())).toMatch(/already finished/);
  });

  test('does not put back a cookie that another tab has replaced', async () => {
    const browser = portico.visitor();
    const first = await browser.open('/auth/login');
    const second = await browser.open('/auth/login');
    for (const page of [first, second, first])
      await browser.submit(page, { username: user.email, password: user.password });
    expect(headingOf(await browser.open('/account'))).toBe('Your account');
  });

  test('tells the app of a denial, and connects a device', async () => {
    expect(
      (await doubleClick(await visitor.open(portico.authorizeUrl(client)), { decision: 'deny' })).params
        .error,
    ).toBe('access_denied');
    const { verification_uri_complete } = (await portico.post('/oauth/device_authorization', client, {}))
      .json;
    expect(
      headingOf(await doubleClick(await visitor.open(verification_uri_complete), { decision: 'allow' })),
    ).toMatch(/connected/);
  });

  test('keeps the session and the recovery codes when a factor is added and used', async () => {
    const page = await visitor.open('/auth/second-factor/totp');
    const app = new App(portico, page.html.querySelector('#key').text);
    const [recovery_code] = recoveryCodesOn(await doubleClick(page, { code: app.code() }));
    expect(headingOf(await visitor.open('/account'))).toBe('Your account');

    const other = portico.visitor();
    await doubleClick(
      await other.open('/auth/login'),
      { username: user.email, password: user.password },
      'form',
      other,
    );
    await doubleClick(await other.open('/account'), { recovery_code }, 'details form', other);
    expect(headingOf(await other.open('/account'))).toBe('Your account');
    expect(await admin.all(`users/${user.id}/sessions`)).toHaveLength(2);
  });

  test('uses a link once', async () => {
    const page = await visitor.open(await linkFor());
    expect(headingOf(await doubleClick(page, newPassword('plough the green sea')))).toBe(
      'Your password is saved',
    );
  });

  test('is not answered again for another browser, after signing out, or half a minute later', async () => {
    await App.enrol(portico, visitor);
    const selector = 'form[action$=recovery-codes]';
    const page = await visitor.open('/account');
    const renew = async (browser = visitor) => recoveryCodesOn(await browser.submit(page, {}, selector));
    const first = await renew();
    expect(await renew()).toEqual(first);
    const stranger = portico.visitor();
    await stranger.open('/auth/login');
    expect(await renew(stranger)).toEqual([]);
    expect(
      JSON.stringify(await portico.sql("SELECT encode(reply, 'escape') FROM form_submissions")),
    ).not.toContain(first[0]);
    portico.clock.advance(31);
    expect(await renew()).not.toEqual(first);
    await visitor.submit(page, {}, 'form[action$=logout]');
    expect(await renew()).toEqual([]);
  });
});

test('a common password is refused in forms, and elsewhere warned of unless a setting refuses it', async () => {
  for (const page of [await visitor.open('/account/password'), await visitor.open(await linkFor())]) {
    for (const password of [
      'password',
      '12345678',
      'Password123!',
      'zzzzzzzzzzzzz',
      '87654321',
      'abcdefgh',
      'adminadmin',
      'Admin@123',
      'Abcd1234!',
    ])
      expect(problemOn(await visitor.submit(page, newPassword(password)))).toMatch(/too common/);
    expect(problemOn(await visitor.submit(page, newPassword(user.email)))).toMatch(
      /not be the email address/,
    );
  }
  const operator = await signedIn(portico, ADMIN);
  for (const route of [`users/${user.id}/password`, 'new/user'])
    expect(
      problemOn(
        await save(operator, await operator.open(`/admin/${route}`), {
          email: 'new@example.com',
          password: '12345678',
        }),
      ),
    ).toMatch(/too common/);
  const change = (api) => api.send('PATCH', `users/${user.id}`, { password: 'password123' });
  expect((await change(admin.at(replica))).outcome).toEqual([400, 'invalid_request']);
  expect((await admin.at(replica).send('PATCH', `users/${user.id}`, { password: user.email })).status).toBe(
    400,
  );
  const { status, requestId } = await change(admin);
  expect(status).toBe(200);
  expect(portico.logs).toContainEqual(
    expect.objectContaining({ msg: 'a common password was set', request_id: requestId }),
  );
  expect(portico.logs).toContainEqual(
    expect.objectContaining({ msg: 'request hint', request_id: requestId }),
  );
  expect((await visitor.send('/.well-known/change-password')).location.pathname).toBe('/account/password');
});

describe('two spellings of one address', () => {
  test.each([
    ['ada@bücher.example', 'ada@xn--bcher-kva.example'],
    ['bob@xn--bcher-kva.example', 'bob@BÜCHER.example'],
    ['cy@example.com', '"cy"@example.com'],
    ['ｄｉ@example.com', 'di@example.com'],
    ['ΟΔΟΣ@example.com', 'οδοσ@example.com'],
  ])('%s and %s are one user', async (first, second) => {
    const { id, password } = await portico.createUser({ email: first });
    expect((await admin.send('POST', 'users', { email: second })).status).toBe(409);
    expect((await admin.send('PATCH', `users/${user.id}`, { email: second })).status).toBe(409);
    await portico.visitor().signIn({ email: second, password });
    expect(await admin.all(`users/${id}/sessions`)).toHaveLength(1);
  });

  test('an address can be corrected to another of its spellings', async () => {
    const { id } = await portico.createUser({ email: 'zoe\u200b@example.com' });
    expect((await admin.expect('PATCH', `users/${id}`, { email: 'zoe@example.com' })).email).toBe(
      'zoe@example.com',
    );
  });

  test('a pair from an earlier release keeps working, and gets no third', async () => {
    const twin = await portico.createUser();
    for (const [{ id }, email] of [
      [user, 'ｅｖｅ@example.com'],
      [twin, '"eve"@example.com'],
    ])
      await portico.sql('UPDATE users SET email = $2 WHERE id = $1', [id, email]);
    await portico.app.get(LoginsService).onModuleInit();
    await portico.visitor().signIn({ ...twin, email: '"eve"@example.com' });
    expect(await admin.all(`users/${twin.id}/sessions`)).toHaveLength(1);
    expect(
      (await admin.send('PATCH', `users/${twin.id}`, { email: '"eve"@example.com', admin: false })).status,
    ).toBe(200);
    expect((await admin.send('POST', 'users', { email: 'eve@example.com' })).status).toBe(409);
  });

  test('a plain address is its own key', () => {
    fc.assert(
      fc.property(fc.emailAddress(), (email) => emailKey(` ${email.toUpperCase()}\u200b`) === email),
      { seed: 12 },
    );
  });
});

describe('no page is a dead end', () => {
  test.each([
    'id_token_hint=undefined',
    'client_id=unknown',
    'client_id=ops&post_logout_redirect_uri=https://elsewhere.example/',
  ])('logout with %s offers to sign out, and sends no one away', async (query) => {
    const page = await visitor.open(`/oauth/logout?${query}`);
    expect([page.status, headingOf(page)]).toEqual([400, 'Sign out?']);
    const signedOut = await visitor.submit(page, { decision: 'allow' });
    expect([signedOut.status, headingOf(signedOut)]).toEqual([200, 'You are signed out']);
    expect(await admin.all(`users/${user.id}/sessions`)).toEqual([]);
  });

  test('the 11th sign-in from one office is told how long to wait, and can try again', async () => {
    const url = replica.authorizeUrl(client);
    for (let count = 0; count < 10; count++) await visitor.send(url);
    const page = await visitor.send(url);
    expect([page.status, problemOn(page)]).toEqual([429, expect.stringMatching(/Try again in \d+ s/)]);
    expect(headingOf(await follow(visitor, page, 'Try again'))).toMatch(/^Allow/);
  });

  test('a dead link, the wrong account and a stale form each lead on', async () => {
    expect(
      headingOf(await follow(visitor, await visitor.open('/auth/link?token=old'), 'Ask for a new link')),
    ).toBe('Reset your password');
    const post = (referer) =>
      visitor.send('/account/password', { form: { csrf_token: 'stale' }, headers: { referer } });
    expect(
      headingOf(await follow(visitor, await post(`${portico.url}/account/password`), 'Back to the form')),
    ).toBe('Change your password');
    for (const referer of ['https://elsewhere.example/', `${portico.url}//elsewhere.example/`])
      expect((await post(referer)).text).not.toContain('elsewhere');
    const signIn = await follow(visitor, await visitor.open('/admin/users'), 'Sign in as someone else');
    expect((await visitor.signIn(ADMIN, signIn)).url).toBe(`${portico.url}/admin/users`);
  });
});

test("Swagger UI's client is for administrators, at this server's own port", async () => {
  const request = {
    ...pkce().params,
    scope: 'openid admin',
    redirect_uri: `${portico.url}/swagger-ui/callback`,
  };
  const url = (params = {}) => portico.authorizeUrl({ id: 'portico:swagger-ui' }, { ...request, ...params });
  const start = url().replace('/oauth/', '/swagger-ui/');
  expect((await visitor.open(start)).status).toBe(403);
  expect((await admin.send('GET', 'clients/portico:swagger-ui')).status).toBe(404);
  const operator = await signedIn(portico, ADMIN);
  expect(headingOf(await operator.open(start))).toBe('Allow Swagger UI?');
  expect((await visitor.send(url())).params.error).toBe('access_denied');
  expect((await operator.send(url({ redirect_uri: 'http://localhost:1/swagger-ui/callback' }))).status).toBe(
    400,
  );
});
