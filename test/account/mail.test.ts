import { MailSender } from '../../src/mail/mail-sender.js';
import { UsersService } from '../../src/users/users.service.js';
import { AdminApi, signedIn } from '../support/administration.js';
import { App, headingOf, Passkey } from '../support/authenticators.js';
import { importInto, keycloakPassword, keycloakUser } from '../support/imports.js';
import { Mailbox, secretIn } from '../support/mailbox.js';
import { Portico } from '../support/portico.js';
import { eventually } from '../support/wait.js';

const BRAND = '<i>R&D</i>';

let portico: Portico;
let mailbox: Mailbox;
let api: AdminApi;

beforeAll(async () => {
  mailbox = await Mailbox.down();
  portico = await Portico.start({ ...mailbox.settings, BRAND_NAME: BRAND, ACCESS_TOKEN_EXPIRATION: '86400' });
  api = await AdminApi.of(portico);
});
afterEach(() => {
  portico.clock.reset();
  mailbox.refusing = false;
});
afterAll(() => Promise.all([portico.stop(), mailbox.stop()]));

async function forget(email: string, server = portico) {
  const visitor = server.visitor();
  return visitor.submit(await visitor.open('/auth/forgot-password'), { email });
}

const change = ({ id }, fields) => api.expect('PATCH', `users/${id}`, fields);
const undelivered = async ({ email }) => (await api.all('undelivered-mail')).filter(({ to }) => to === email);
const reaches = (user, state: string) =>
  eventually(async () => (await undelivered(user)).find((mail) => mail.state === state));
const subjectsTo = async (email: string) => {
  await portico.mailSent();
  return mailbox.to(email).map(({ subject }) => subject.replace(BRAND, '…'));
};

function pass(seconds: number, ...servers: Portico[]) {
  for (const server of [portico, ...servers]) {
    server.clock.advance(seconds);
    server.app.get(MailSender).wake();
  }
}

test('mail outlasts the relay and its own replica, encrypted, shows in the dashboard, and is then sent once', async () => {
  const users = await Promise.all(Array.from({ length: 10 }, () => portico.createUser({ password: null })));
  const [first, second] = await Promise.all([portico.replica(), portico.replica()]);
  await Promise.all(users.map(({ email }) => forget(email, first)));
  await first.stop();
  const failing = await reaches(users[0], 'retrying');
  const stored = JSON.stringify(
    await portico.sql("SELECT mail_outbox::text, encode(encrypted, 'escape') FROM mail_outbox"),
  );
  const admin = await signedIn(portico);
  expect(failing).toMatchObject({
    kind: 'password_reset',
    user_id: users[0].id,
    error: expect.stringContaining('ECONNREFUSED'),
  });
  expect(stored).not.toMatch(/example\.com|token=/);
  expect((await admin.open('/admin')).text).toMatch(/\d+ failing/);
  expect((await admin.open('/admin/mail')).text).toContain(users[0].email);

  await mailbox.open();
  pass(10, second);
  await portico.mailSent().finally(() => second.stop());
  expect(users.map(({ email }) => mailbox.to(email).length)).toEqual(Array(10).fill(1));
  const mail = mailbox.to(users[0].email)[0];
  expect(mail.messageId).toBe(`<${failing.id}@example.com>`);
  expect(headingOf(await portico.visitor().open(secretIn(mail)))).toBe('Choose your password');
  expect((await portico.call('/metrics')).text).toMatch(/mail_attempts_total\{outcome="failed"\} [1-9]/);
});

test('a mail is there if, and only if, its change commits, and a dead replica loses its lease', async () => {
  const user = await portico.createUser();
  const setPassword = (then) =>
    portico.transaction(async (tx) => {
      await portico.app.get(UsersService).update(tx, user.id, { password: 'another pass phrase' });
      await then(tx);
    });
  await expect(setPassword(() => Promise.reject(new Error('undone')))).rejects.toThrow('undone');
  expect(await subjectsTo(user.email)).toEqual([]);

  await setPassword((tx) =>
    tx.manager.query("UPDATE mail_outbox SET attempts = 1, due_at = due_at + interval '30 s'"),
  );
  expect(await undelivered(user)).toMatchObject([{ state: 'waiting' }]);
  pass(31);
  expect(await subjectsTo(user.email)).toEqual(['Your … account has a new password']);
});

test('one that is refused for good waits for an administrator, who retries or discards it', async () => {
  const users = [await portico.createUser(), await portico.createUser()];
  for (const { email } of users) mailbox.refused.set(email, [550, 'No such user']);
  await Promise.all(users.map(({ email }) => forget(email)));
  const [kept, dropped] = await Promise.all(users.map((user) => reaches(user, 'failed')));
  expect(kept).toMatchObject({ attempts: 1, error: expect.stringMatching(/550 No such user/) });

  mailbox.refused.clear();
  const admin = await signedIn(portico);
  const page = await admin.open('/admin/mail');
  await admin.submit(
    await admin.submit(page, {}, `form[action$="${dropped.id}/discard"]`),
    { decision: 'allow' },
    'main form',
  );
  await admin.submit(page, {}, `form[action$="${kept.id}/retry"]`);
  expect([await subjectsTo(users[0].email), await subjectsTo(users[1].email)]).toEqual([
    ['Reset your … password'],
    [],
  ]);
  expect((await api.send('DELETE', `undelivered-mail/${dropped.id}`)).status).toBe(404);
  expect(await api.all('audit', { type: 'mail_discarded' })).toMatchObject([{ user_id: users[1].id }]);
});

test('a link that has expired is not sent, a notice is given up after five days, and no administrator sees the link', async () => {
  const user = await portico.createUser();
  mailbox.refusing = true;
  await change(user, { password: 'another pass phrase' });
  await forget(user.email);
  await eventually(async () => (await undelivered(user)).every(({ error }) => error));
  expect(JSON.stringify([await undelivered(user), portico.logs])).not.toContain('token=');

  pass(5 * 86_400);
  await eventually(
    async () => (await portico.sql('SELECT FROM mail_outbox WHERE due_at IS NULL')).length === 2,
  );
  const later = await AdminApi.of(portico, 'later');
  const mails = await later.all('undelivered-mail');
  expect(mails.map(({ state }) => state)).toEqual(['expired', 'failed']);
  expect((await later.send('POST', `undelivered-mail/${mails[0].id}/retry`)).status).toBe(409);
  mailbox.refusing = false;
  expect(await later.expect('POST', 'undelivered-mail/retry')).toEqual({ retried: 1 });
  await later.expect('DELETE', `undelivered-mail/${mails[0].id}`);
  expect(await subjectsTo(user.email)).toEqual(['Your … account has a new password']);
});

test("an administrator's link that was not taken is shown and retried, until another replaces it", async () => {
  const user = await portico.createUser();
  const invite = () => api.expect('POST', `users/${user.id}/links`, { purpose: 'invitation' });
  mailbox.refusing = true;
  await invite();
  const { url, ...reply } = await invite();
  expect(reply).toMatchObject({
    mailed: false,
    mail_is_retried: true,
    mail_error: expect.stringContaining('450'),
  });
  mailbox.refusing = false;
  pass(10);
  await portico.mailSent();
  expect(mailbox.to(user.email).map(secretIn)).toEqual([url]);
});

test('users are told of a new password, factor or address, at the old one, in their language and zone', async () => {
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  await new Passkey().enrol(visitor);
  await mailbox.mailFor(user.email);
  await App.enrol(portico, visitor);
  await change(user, { profile: { locale: 'de-AT', zoneinfo: 'Asia/Tokyo' }, groups: ['any'] });
  expect(await subjectsTo(user.email)).toEqual([
    'Your … account has a new passkey',
    'Your … account has a new authenticator app',
  ]);

  await change(user, { email: "o'neil&co@example.com" });
  const { text, html } = await mailbox.mailFor(user.email, 2);
  expect(text).toMatch(/GMT\+9/);
  expect(text).toContain(BRAND);
  expect(text).toContain("o'neil&co@example.com");
  expect(html).toMatch(/<html lang="de".*&lt;i&gt;R&amp;D.*<strong>o&#x27;neil&amp;co@example.com/s);
  expect([html.includes('<i>'), await subjectsTo("o'neil&co@example.com")]).toEqual([false, []]);
});

test('disabling a user or removing their address first does not keep a change from them', async () => {
  const user = await portico.createUser({ username: 'quiet' });
  await change(user, { disabled: true, password: 'another pass phrase' });
  await change(user, { remove_email: true });
  expect((await subjectsTo(user.email)).sort()).toEqual([
    'Your … account has a new password',
    'Your … account no longer has this address',
  ]);
});

test('a relay that will not relay is waited for, holds up no new mail, and gets no link that has died', async () => {
  const [stuck, moved, user] = await Promise.all([1, 2, 3].map(() => portico.createUser()));
  for (const { email } of [stuck, moved]) mailbox.refused.set(email, [554, '5.7.1 Relay access denied']);
  await Promise.all([stuck, moved].map(({ email }) => forget(email)));
  await reaches(stuck, 'retrying');
  await change(moved, { email: `new-${moved.email}` });
  await portico.sql(
    `INSERT INTO mail_outbox SELECT gen_random_uuid(), kind, user_id, 'copy', encrypted, 5, error, created_at, useless_at, created_at, expires_at
     FROM mail_outbox, generate_series(1, 200) WHERE user_id = $1`,
    [stuck.id],
  );
  await forget(user.email);
  await mailbox.mailFor(user.email);
  const copies = await portico.sql(
    "WITH gone AS (DELETE FROM mail_outbox WHERE request_id = 'copy' RETURNING attempts) SELECT min(attempts) FROM gone",
  );
  expect(copies).toEqual([{ min: 5 }]);

  mailbox.refused.clear();
  pass(60);
  expect(await subjectsTo(moved.email)).toEqual(['Your … account has a new address']);
  expect(mailbox.to(stuck.email)).not.toEqual([]);
});

test('no one is told at an address that was only claimed, or of an import', async () => {
  const claimant = await portico.createUser();
  await portico.sql('UPDATE users SET self_registered = true WHERE id = $1', [claimant.id]);
  await change(claimant, { password: 'another pass phrase' });
  expect(await subjectsTo(claimant.email)).toEqual([]);

  for (const password of ['the first one', 'the second one']) {
    const users = [
      keycloakUser('moved', {
        id: 'moved',
        email: 'moved@example.com',
        credentials: [keycloakPassword(password)],
      }),
    ];
    await importInto(portico, 'keycloak', [{ realm: 'shop', users }]);
  }
  const moved = await portico.passwordGrant(await portico.createClient(), {
    email: 'moved',
    password: 'the second one',
  });
  expect([moved.status, await subjectsTo('moved@example.com')]).toEqual([200, []]);
});
