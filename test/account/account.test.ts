import { App, headingOf, problemOn, signedIn } from '../support/authenticators.js';
import { Portico } from '../support/portico.js';

const FIREFOX = { 'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0' };
const NEW = { new_password: 'a new pass phrase', confirmation: 'a new pass phrase' };

let portico: Portico;
let client;

beforeAll(async () => {
  portico = await Portico.start();
  client = await portico.createClient({ client_name: '<i>Orders</i>' });
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const isIn = async (visitor) => headingOf(await visitor.open('/account')) === 'Your account';

test('the page is shown after signing in, and only a known note is shown on it', async () => {
  const user = await portico.createUser();
  const visitor = portico.visitor();
  const page = await visitor.signIn(user, await visitor.open('/account?note=constructor'));
  expect(page.html.querySelector('#sign-in').text).toContain(user.email);
  expect(page.html.querySelectorAll('.notice, a[href="/admin"]')).toEqual([]);
});

test('users who ask at the same moment each get their own page', async () => {
  const users = [await portico.createUser(), await portico.createUser()];
  const visitors = [await signedIn(portico, users[0]), await signedIn(portico, users[1])];
  const pages = await Promise.all(Array.from({ length: 20 }, (_, n) => visitors[n % 2].open('/account')));
  pages.forEach((page, n) => expect(page.text).toContain(users[n % 2].email));
});

test('a new password ends tokens and other sessions, and keeps this one', async () => {
  const user = await portico.createUser();
  const here = await signedIn(portico, user);
  const there = portico.visitor();
  const tokens = await portico.tokensFor(client, user, {}, there);
  const done = await here.submit(await here.open('/account/password'), NEW);

  expect(done.text).toContain('Your password is saved');
  expect(await isIn(there)).toBe(false);
  expect((await portico.refresh(client, tokens.refresh_token)).outcome).toEqual([400, 'invalid_grant']);
  expect((await portico.passwordGrant(client, user)).status).toBe(400);
  expect((await portico.passwordGrant(client, { ...user, password: NEW.new_password })).status).toBe(200);
});

test.each([
  [{ new_password: 'short', confirmation: 'short' }, 400, /8 to 1024 characters/],
  [{ new_password: 'x'.repeat(1025), confirmation: 'x'.repeat(1025) }, 400, /8 to 1024 characters/],
  [{ ...NEW, confirmation: 'something else' }, 400, /not the same/],
  [{ ...NEW, csrf_token: 'forged' }, 403, /another site/],
])('a bad password form changes nothing (%#)', async (fields, status, problem) => {
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  const page = await visitor.submit(await visitor.open('/account/password'), fields);
  expect([page.status, problemOn(page)]).toEqual([status, expect.stringMatching(problem)]);
  expect((await portico.passwordGrant(client, user)).status).toBe(200);
});

test('after ten minutes, every change to signing in needs a new sign-in', async () => {
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  const app = await App.enrol(portico, visitor);
  const csrf_token = (await visitor.open('/account')).html
    .querySelector('[name=csrf_token]')
    .getAttribute('value');
  portico.clock.advance(601);

  const changes = ['password', 'factors/remove', 'providers/unlink', 'recovery-codes'].map(
    (change) => `/account/${change}`,
  );
  for (const path of [
    ...changes,
    '/auth/link-provider',
    '/auth/join',
    '/auth/second-factor/totp',
    '/auth/second-factor/passkey',
  ]) {
    const page = await visitor.open(path, { form: { csrf_token, ...NEW } });
    expect([path, page.html.querySelector('.notice')?.text]).toEqual([
      path,
      'To confirm that it is you, sign in again.',
    ]);
  }
  const asked = await visitor.signIn(user, await visitor.open('/account/password'));
  expect(headingOf(await visitor.submit(asked, { code: app.code() }))).toBe('Change your password');
});

test("sessions are listed and can be ended, but not someone else's", async () => {
  const user = await portico.createUser();
  const here = await signedIn(portico, user);
  const there = await signedIn(portico, user, FIREFOX);
  const other = await portico.createUser();
  const stranger = await signedIn(portico, other);
  const [{ id }] = await portico.sql('SELECT id FROM sessions WHERE user_id = $1', [other.id]);
  portico.clock.advance(3600);

  const page = await here.open('/account');
  const form = 'form:has([aria-label="End Firefox on Linux"])';
  for (const wrong of [id, 'no id']) expect((await here.submit(page, { id: wrong }, form)).status).toBe(404);
  await here.submit(page, {}, form);
  const third = await signedIn(portico, user);
  expect([await isIn(there), await isIn(third)]).toEqual([false, true]);
  await here.submit(await here.open('/account'), {}, 'form[action$=end-others]');
  expect([await isIn(here), await isIn(third), await isIn(stranger)]).toEqual([true, false, true]);
});

test("withdrawing an app's access ends its tokens and its consent, and no other app's", async () => {
  const user = await portico.createUser();
  const visitor = portico.visitor();
  const trusted = await portico.createClient({ client_name: 'Intranet', skip_consent: true });
  const tokens = await portico.tokensFor(client, user, {}, visitor);
  const kept = await portico.tokensFor(trusted, user, {}, visitor);
  const page = await visitor.open('/account');
  expect(page.html.querySelector('#apps').text).toMatch(/<i>Orders<\/i>[^]*Intranet/);

  const form = `form:has([value="${client.id}"])`;
  expect((await visitor.submit(page, { client_id: 'unknown' }, form)).status).toBe(404);
  expect((await visitor.submit(page, {}, form)).html.querySelector('#apps').text).not.toContain('Orders');
  expect(await portico.introspect(client, tokens.access_token)).toEqual({ active: false });
  expect((await portico.refresh(client, tokens.refresh_token)).status).toBe(400);
  expect((await portico.refresh(trusted, kept.refresh_token)).status).toBe(200);
  expect(headingOf(await visitor.open(portico.authorizeUrl(client)))).toMatch(/^Allow/);
});
