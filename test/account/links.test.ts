import { loadSettings } from '../../src/platform/config/load-settings.js';
import type { LinkPurpose } from '../../src/users/links/account-link.entity.js';
import { AccountLinksService } from '../../src/users/links/account-links.service.js';
import { UsersService } from '../../src/users/users.service.js';
import { App, follow, headingOf, problemOn, signedIn } from '../support/authenticators.js';
import { Mailbox } from '../support/mailbox.js';
import { Portico } from '../support/portico.js';
import { findFreePort } from '../support/ports.js';

const password = 'a new pass phrase';
const NEW = { new_password: password, confirmation: password };

let portico: Portico;
let withoutMail: Portico;
let mailbox: Mailbox;
let client;

beforeAll(async () => {
  mailbox = await Mailbox.start();
  portico = await Portico.start({ ...mailbox.settings, BRAND_NAME: 'Ærø, "ID"' });
  withoutMail = await portico.replica({ SMTP_URL: undefined });
  client = await portico.createClient({ skip_consent: true });
});
afterEach(() => {
  portico.clock.reset();
  mailbox.refusing = false;
});
afterAll(() => Promise.all([portico.stop(), withoutMail.stop(), mailbox.stop()]));

async function issue(user, purpose: LinkPurpose, server = withoutMail) {
  const links = server.app.get(AccountLinksService);
  return links.deliver(await server.transaction((tx) => links.create(tx, user.id, purpose)));
}

async function forget(email: string, visitor = portico.visitor(), from = '/auth/login') {
  return visitor.submit(await follow(visitor, await visitor.open(from), 'Forgot your password?'), { email });
}

async function use(url: string, fields = NEW, visitor = portico.visitor()) {
  return visitor.submit(await visitor.open(url), fields);
}

const change = (user, fields) =>
  portico.transaction((tx) => portico.app.get(UsersService).update(tx, user.id, fields));
const isVerified = async ({ id }) => (await portico.app.get(UsersService).find(id)).emailVerified;

test('a reset by mail ends sessions and tokens, and leads back to the waiting app', async () => {
  const user = await portico.createUser();
  const old = portico.visitor();
  const visitor = portico.visitor();
  const tokens = await portico.tokensFor(client, user, {}, old);
  await forget(user.email.toUpperCase(), visitor, portico.authorizeUrl(client));
  const done = await use(await mailbox.linkFor(user.email), NEW, visitor);

  expect(mailbox.to(user.email)[0]).toMatchObject({
    subject: 'Reset your Ærø, "ID" password',
    from: { value: [{ name: 'Ærø, "ID"', address: 'id@example.com' }] },
  });
  expect(headingOf(await old.open('/account'))).toBe('Sign in');
  expect((await portico.refresh(client, tokens.refresh_token)).outcome).toEqual([400, 'invalid_grant']);
  expect(
    (await visitor.signIn({ ...user, password }, await follow(visitor, done, 'Sign in'))).params.code,
  ).toBeDefined();
  expect(await isVerified(user)).toBe(true);
});

test('a reset does not get round the second factor', async () => {
  const user = await portico.createUser();
  const visitor = portico.visitor();
  await App.enrol(portico, await signedIn(portico, user));
  await use((await issue(user, 'password_reset')).url, NEW, visitor);
  expect(headingOf(await visitor.open('/'))).toBe('Welcome');
  await visitor.signIn({ ...user, password });
  expect(headingOf(await visitor.open('/account'))).toBe('Confirm that it is you');
});

test('the answer is the same for an unknown or a disabled user, who gets no mail', async () => {
  const user = await portico.createUser();
  const disabled = await portico.createUser({ disabled: true });
  const pages = [await forget(user.email), await forget('nobody@example.com'), await forget(disabled.email)];
  expect(new Set(pages.map(({ status, text }) => status + text)).size).toBe(1);
  expect([portico.whyNotMailed(pages[1]), portico.whyNotMailed(pages[2])]).toEqual([
    'no user has that email address or username',
    expect.stringContaining('disabled'),
  ]);
  expect([...mailbox.to('nobody@example.com'), ...mailbox.to(disabled.email)]).toEqual([]);
});

test('a stranger can neither flood a mailbox nor spoil a link, and one use ends all the others', async () => {
  const user = await portico.createUser();
  const links = [];
  for (const nth of [0, 1, 2])
    links.push(await forget(user.email).then(() => mailbox.linkFor(user.email, nth)));
  expect(portico.whyNotMailed(await forget(user.email))).toMatch(/too many/);
  expect(headingOf(await use(links[0]))).toBe('Your password is saved');
  for (const link of links) expect((await portico.visitor().open(link)).status).toBe(410);
});

test('of two uses at once, one wins', async () => {
  const { url } = await issue(await portico.createUser(), 'password_reset');
  const visitor = portico.visitor();
  const page = await visitor.open(url);
  const answers = await Promise.all([page, await visitor.open(url)].map((tab) => visitor.submit(tab, NEW)));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 410]);
});

test('opening a link or getting its form wrong does not use it up', async () => {
  const { url } = await issue(await portico.createUser(), 'invitation');
  expect(problemOn(await use(url, { ...NEW, confirmation: 'mistyped' }))).toMatch(/not the same/);
  expect((await use(url, { ...NEW, csrf_token: 'forged' } as never)).status).toBe(403);
  expect(headingOf(await use(url))).toBe('Your password is saved');
});

test.each([
  ['an hour has passed', () => portico.clock.advance(3601)],
  ['the address has changed', (user) => change(user, { email: `new-${user.email}` })],
  ['the password has changed', (user) => change(user, { password: 'changed meanwhile' })],
  ['the user is disabled', (user) => change(user, { disabled: true })],
  ['an administrator has made another', (user) => issue(user, 'password_reset')],
])('a reset link is dead once %s', async (_, happen) => {
  const user = await portico.createUser();
  const visitor = portico.visitor();
  const page = await visitor.open((await issue(user, 'password_reset')).url);
  await happen(user);
  const answer = await visitor.submit(page, NEW);
  expect([answer.status, problemOn(answer)]).toEqual([410, expect.stringMatching(/Ask for a new one/)]);
});

test('a mailed invitation lasts a week and proves the address; a copied one does not prove it', async () => {
  const mailed = await portico.createUser({ password: null });
  const copied = await portico.createUser({ password: null });
  expect(await issue(mailed, 'invitation', portico)).toEqual({ mailed: true, expiresAt: expect.any(Date) });
  const { url } = await issue(copied, 'invitation');
  portico.clock.advance(6 * 86_400);
  for (const link of [await mailbox.linkFor(mailed.email), url]) await use(link);

  for (const user of [mailed, copied])
    expect((await portico.passwordGrant(client, { ...user, password })).status).toBe(200);
  expect([await isVerified(mailed), await isVerified(copied)]).toEqual([true, false]);
});

test('a user verifies their address, with a link that cannot set a password', async () => {
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  await visitor.submit(await visitor.open('/account'), {}, 'form[action$=verify-email]');
  const link = await mailbox.linkFor(user.email);
  expect((await use(link, { csrf_token: 'forged' } as never)).status).toBe(403);
  expect(await isVerified(user)).toBe(false);

  expect(headingOf(await use(link))).toBe('Your address is confirmed');
  expect([await isVerified(user), (await visitor.open(link)).status]).toEqual([true, 410]);
  expect((await portico.passwordGrant(client, user)).status).toBe(200);
});

test('when mail fails, an administrator gets the link and the reason, and the log has no link', async () => {
  const user = await portico.createUser();
  mailbox.refusing = true;
  const { mailed, url, mailError } = await issue(user, 'password_reset', portico);

  expect([mailed, mailError]).toEqual([false, 'the mail server refused the message (SMTP status 450)']);
  expect(headingOf(await use(url))).toBe('Your password is saved');
  expect(await isVerified(user)).toBe(false);
  expect(JSON.stringify(portico.logs)).not.toMatch(/token=|p@ss|p%40ss/);
});

test('a mail server that is down, wants another password or offers no TLS is named as such', async () => {
  const user = await portico.createUser();
  const { SMTP_URL } = mailbox.settings;
  for (const [url, reason] of [
    [`smtp://127.0.0.1:${await findFreePort()}`, /could not be reached.*ECONNREFUSED/],
    [SMTP_URL.replace('word', 'wrong'), /refused the user name or the password/],
    [`${SMTP_URL}?requireTLS=true`, /could not start TLS/],
  ] as const) {
    const server = await portico.replica({ SMTP_URL: url });
    const { mailError } = await issue(user, 'invitation', server).finally(() => server.stop());
    expect(mailError).toMatch(reason);
  }
});

test('without a mail server, the page says whom to ask', async () => {
  expect((await withoutMail.call('/auth/forgot-password')).text).toContain('Ask an administrator');
  expect(() => loadSettings({ OAUTH2_SMTP_URL: 'smtp://127.0.0.1' })).toThrow(/OAUTH2_MAIL_FROM is required/);
});

test("another site's form cannot ask for a reset", async () => {
  expect((await portico.call('/auth/forgot-password', { form: { email: 'a@example.com' } })).status).toBe(
    403,
  );
});
