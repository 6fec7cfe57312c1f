import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { digitsIn } from '../../src/sign-in/typed-digits.js';
import { Company } from '../connections/company.js';
import { App, follow, headingOf, problemOn, signedIn } from '../support/authenticators.js';
import { Mailbox } from '../support/mailbox.js';
import type { Portico } from '../support/portico.js';

fc.configureGlobal({ seed: 8176 });

let company: Company;
let portico: Portico;
let mailbox: Mailbox;
let client;

beforeAll(async () => {
  mailbox = await Mailbox.start();
  company = await Company.start({ ...mailbox.settings, EMAIL_CODES: 'true', MAIL_NOTICES: 'false' });
  ({ portico } = company);
  client = await portico.createClient({ skip_consent: true });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([company.stop(), mailbox.stop()]));

async function ask(email: string, visitor = portico.visitor()) {
  const form = await follow(visitor, await visitor.open(portico.authorizeUrl(client)), 'Get a code by mail');
  const page = await visitor.submit(form, { email });
  return { visitor, page, enter: (code: string) => visitor.submit(page, { code }) };
}

const createUser = (fields = {}) => portico.createUser({ email_verified: true, ...fields });
const codeFor = ({ email }, nth = 0) => mailbox.linkFor(email, nth);
const wrong = (code: string) => code.replace(/^./, (digit) => String((Number(digit) + 1) % 10));
const claimsOf = async ({ params }) => decodeJwt((await portico.redeem(client, params.code)).json.id_token);
const change = ({ id }, fields) => company.api.expect('PATCH', `users/${id}`, fields);

test('a code signs in once, as one factor that is no password, and proves the address', async () => {
  const user = await createUser({ password: null, username: 'grace', email_verified: false });
  const { enter, visitor, page } = await ask('Grace');
  const code = await codeFor(user);
  expect(page.text + mailbox.to(user.email)[0].subject).not.toMatch(new RegExp(`${code}|${user.email}`));
  expect(await claimsOf(await enter(` ${code.slice(0, 4)} ${code.slice(4)}`))).toMatchObject({
    sub: user.id,
    amr: ['email'],
    acr: '1',
  });
  expect((await company.user(user.email)).email_verified).toBe(true);
  expect((await visitor.submit(page, { code, form_id: 'another' })).status).toBe(401);
});

test('the second factor and a demanded password still follow', async () => {
  const user = await createUser();
  const app = await App.enrol(portico, await signedIn(portico, user));
  const { enter, visitor } = await ask(user.email);
  const page = await enter(await codeFor(user));
  expect(headingOf(page)).toBe('Confirm that it is you');
  expect((await claimsOf(await visitor.submit(page, { code: app.nextCode() }))).amr).toEqual([
    'email',
    'otp',
    'mfa',
  ]);

  const temporary = await createUser({ must_change_password: true });
  expect(headingOf(await (await ask(temporary.email)).enter(await codeFor(temporary)))).toBe(
    'Choose a new password',
  );
});

test('a code has five guesses, even at once, and a stranger can neither use it nor use them up', async () => {
  const user = await createUser();
  const owner = await ask(user.email);
  const codes = [await codeFor(user)];
  const stranger = await ask(user.email);
  codes.push(await codeFor(user, 1));
  const guesses = await Promise.all([codes[0], ...Array(4).fill(wrong(codes[1]))].map(stranger.enter));
  expect(guesses.map(({ status }) => status)).toEqual(Array(5).fill(401));
  expect((await stranger.enter(codes[1])).status).toBe(429);
  portico.clock.advance(2);
  expect((await stranger.enter(codes[1])).status).toBe(401);
  portico.clock.advance(3);
  expect((await owner.enter(codes[0])).params.code).toBeDefined();
  expect(await company.api.all('audit', { user: user.id, type: 'user_authentication_failed' })).toHaveLength(
    5,
  );
});

test('three are mailed in a row, the first still works, and using it makes room for one more', async () => {
  const user = await createUser();
  const { visitor, page, enter } = await ask(user.email);
  await Promise.all([1, 2, 3].map((id) => visitor.submit(page, { form_id: String(id) }, 'form.choices')));
  await portico.mailSent();
  expect(mailbox.to(user.email)).toHaveLength(3);
  expect((await enter(await codeFor(user))).params.code).toBeDefined();
  await Promise.all([ask(user.email), ask(user.email)]);
  await portico.mailSent();
  expect(mailbox.to(user.email)).toHaveLength(4);
});

test.each([
  ['ten minutes have passed', () => portico.clock.advance(601)],
  ['the address has changed', (user) => change(user, { email: `new-${user.email}` })],
  ['the password has changed', (user) => change(user, { password: 'changed meanwhile' })],
  ['the user is disabled', (user) => change(user, { disabled: true })],
  [
    'a connection is required',
    ({ email }) => company.connect({ domains: [email.split('@')[1]], required: true }),
  ],
])('a code is dead once %s', async (name, happen) => {
  const user = await createUser({ email: `ada@${name.replaceAll(' ', '-')}.example` });
  const { enter } = await ask(user.email);
  const code = await codeFor(user);
  await happen(user);
  expect(problemOn(await enter(code))).toMatch(/wrong or no longer works/);
});

test('the pages are the same for someone who gets no code', async () => {
  const users = await Promise.all(
    [{}, { disabled: true }, { email_verified: false, password: null }, { email_verified: false }].map(
      (fields) => createUser(fields),
    ),
  );
  await portico.sql('UPDATE users SET self_registered = true WHERE id = $1', [users[2].id]);
  const emails = [...users.map(({ email }) => email), 'nobody@example.com'];
  const seen = await Promise.all(
    emails.map(async (email) => {
      const { page, enter } = await ask(email);
      const refused = await enter('0');
      const words = [page, refused]
        .map(({ status, html }) => status + html.querySelector('main').text)
        .join();
      return words.replaceAll(email, '').replace(refused.requestId, '');
    }),
  );
  await portico.mailSent();
  expect([new Set(seen).size, emails.map((email) => mailbox.to(email).length)]).toEqual([1, [1, 0, 0, 0, 0]]);
});

test("an address at a provider's domain is sent there", async () => {
  const { email } = await company.connect();
  await createUser({ email });
  expect((await ask(email)).page.location.origin).not.toBe(portico.url);
  await portico.mailSent();
  expect(mailbox.to(email)).toEqual([]);
});

test("it is off by default, and another site's form cannot use it", async () => {
  const off = await portico.replica({ EMAIL_CODES: undefined });
  const form = { email: 'ada@example.com', code: '1' };
  const outcomes = [];
  for (const path of ['/auth/code', '/auth/code/check'])
    outcomes.push(
      (await off.call(path)).status,
      (await off.call(path, { form })).status,
      (await portico.call(path, { form })).status,
    );
  const page = await off.call('/auth/login').finally(() => off.stop());
  expect([outcomes, page.text.includes('/auth/code')]).toEqual([[404, 404, 403, 404, 404, 403], false]);
});

test('a code reads the same in the digits of any of our keyboards', () => {
  const digit = fc.tuple(
    fc.nat(9),
    fc.constantFrom(0x30, 0xff10, 0x660, 0x6f0),
    fc.constantFrom('', ' ', '-', '\u200f'),
  );
  fc.assert(
    fc.property(fc.array(digit), (digits) => {
      const typed = digits.map(([value, zero, gap]) => String.fromCharCode(zero + value) + gap).join('');
      expect(digitsIn(typed)).toBe(digits.map(([value]) => value).join(''));
    }),
  );
});
