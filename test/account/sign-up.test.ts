import { decodeJwt } from 'jose';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { Company } from '../connections/company.js';
import { pkce } from '../support/api.js';
import {
  follow,
  headingOf,
  Passkey,
  problemOn,
  recoveryCodesOn,
  signedIn,
} from '../support/authenticators.js';
import { Mailbox, secretIn } from '../support/mailbox.js';
import type { Portico } from '../support/portico.js';
import { unique } from '../support/scim.js';
import { formOn } from '../support/visitor.js';

const password = 'a pass phrase of my own';
const TERMS = 'https://shop.example/terms';

let company: Company;
let portico: Portico;
let limited: Portico;
let closed: Portico;
let mailbox: Mailbox;
let client, other;

beforeAll(async () => {
  mailbox = await Mailbox.start();
  company = await Company.start({ ...mailbox.settings, SIGN_UP: 'open' });
  ({ portico } = company);
  client = await portico.createClient({ skip_consent: true, client_name: 'Shop' }, { id: 'shop' });
  other = await portico.createClient();
  limited = await portico.replica({
    ISSUER: undefined,
    SIGN_UP_DOMAINS: 'Example.com, bücher.example',
    SIGN_UP_CLIENTS: 'shop',
    SIGN_UP_FIELDS: 'name,birthdate',
    SIGN_UP_TERMS_URL: TERMS,
    SIGN_UP_GROUPS: 'new customers, support',
  });
  closed = await portico.replica({ SIGN_UP: undefined });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([company.stop(), limited.stop(), closed.stop(), mailbox.stop()]));

const newAddress = () => `${unique()}@example.com`;

async function ask(email: string, visitor = portico.visitor(), from = '/auth/sign-up') {
  return visitor.submit(await visitor.open(from), { email });
}

/** As far as the form that the link leads to. */
async function begin(server = portico, params = {}) {
  const email = newAddress();
  const visitor = server.visitor();
  await ask(email, visitor, server.authorizeUrl(client, { prompt: 'create', ...params }));
  const link = await mailbox.linkFor(email);
  return { email, visitor, link, page: await visitor.open(link) };
}

const claimsOf = async ({ params }, form = {}) =>
  decodeJwt((await portico.redeem(client, params.code, form)).json.id_token);

test('the link from the sign-in page makes a verified user, only then, and leads to the app after a slow mail', async () => {
  const email = newAddress();
  const visitor = portico.visitor();
  const { verifier, params } = pkce();
  const signIn = await visitor.open(portico.authorizeUrl(client, { scope: 'openid email', ...params }));
  const sent = await visitor.submit(await follow(visitor, signIn, 'Create an account'), {
    email: ` ${email.toUpperCase()} `,
  });
  const link = await mailbox.linkFor(email);
  await portico.visitor().open(link);
  expect([headingOf(sent), await company.user(email)]).toEqual(['Check your mail', undefined]);

  portico.clock.advance(50 * 60);
  const answer = await visitor.submit(await visitor.open(link), { password });
  expect(await claimsOf(answer, { code_verifier: verifier })).toMatchObject({
    email,
    email_verified: true,
    amr: ['pwd'],
    acr: '1',
  });
  expect(await company.user(email)).toMatchObject({ self_registered: true, admin: false, groups: [] });
  expect((await portico.passwordGrant(client, { email, password })).status).toBe(200);
  expect((await visitor.open(link)).status).toBe(410);
  await portico.mailSent();
  expect(mailbox.to(email)).toHaveLength(1);
});

test('prompt=create asks even a browser that is signed in, by PAR too, and signing in instead will do', async () => {
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  const pushed = await portico.post(
    '/oauth/par',
    client,
    Object.fromEntries(
      new URL(portico.authorizeUrl(client, { prompt: 'create', login_hint: 'new@example.com' })).searchParams,
    ),
  );
  const page = await visitor.open(`/oauth/authorize?client_id=shop&request_uri=${pushed.json.request_uri}`);
  expect([headingOf(page), page.html.querySelector('#email').getAttribute('value')]).toEqual([
    'Create an account',
    'new@example.com',
  ]);
  expect((await claimsOf(await visitor.signIn(user, await follow(visitor, page, 'Sign in')))).sub).toBe(
    user.id,
  );
  expect((await visitor.open(portico.authorizeUrl(client, { prompt: 'create none' }))).params.error).toBe(
    'invalid_request',
  );
});

test('in another browser it signs in there, and links to the app without answering its request', async () => {
  const { link, email } = await begin();
  const phone = portico.visitor({ 'accept-language': 'it-IT' });
  const done = await phone.submit(await phone.open(link), { password });
  expect([headingOf(done), done.html.querySelector('a.primary').getAttribute('href')]).toEqual([
    'Your account is ready',
    'https://app.example',
  ]);
  expect((await phone.open('/account')).text).toContain(email);
  expect((await company.user(email)).profile).toEqual({ locale: 'it-IT' });
});

test('a passkey can be the only way in, if it verifies its user', async () => {
  const { visitor, page, email } = await begin();
  const form = await follow(visitor, page, 'Use a passkey instead of a password');
  const refused = await new Passkey({ verifiesUser: false }).enrol(visitor, {}, form);
  expect([problemOn(refused), await company.user(email)]).toEqual([
    expect.stringMatching(/cannot sign you in by itself/),
    undefined,
  ]);

  const passkey = new Passkey();
  const codes = await passkey.enrol(visitor, {}, refused);
  expect(recoveryCodesOn(codes)).toHaveLength(10);
  expect(await claimsOf(await follow(visitor, codes, 'Continue'))).toMatchObject({
    amr: ['hwk', 'mfa'],
    acr: '2',
  });
  expect(await company.user(email)).toMatchObject({ has_password: false, has_second_factor: true });
  expect(headingOf(await passkey.use(portico.visitor()))).toBe('Your account');
  await portico.mailSent();
  expect(mailbox.to(email)).toHaveLength(1);
});

test('the page is the same for an address that has an account, whose link only leads to signing in', async () => {
  const user = await portico.createUser();
  const stranger = newAddress();
  const visitor = portico.visitor();
  const pages = [await ask(user.email, visitor), await ask(stranger)];
  expect(pages[0].status + pages[0].text.replace(user.email, stranger)).toBe(pages[1].status + pages[1].text);

  const mail = await mailbox.mailFor(user.email);
  const page = await visitor.open(secretIn(mail));
  expect([mail.subject, headingOf(page)]).toEqual(['You already have an account at Portico', 'Sign in']);
  const token = new URL(secretIn(mail)).searchParams.get('token');
  await visitor.open('/auth/sign-up/finish', { form: { ...formOn(page).hidden, token, password } });
  expect((await portico.passwordGrant(client, { ...user, password })).status).toBe(400);
  expect(headingOf(await visitor.open('/account'))).toBe('Sign in');
});

test("one who turns out to have an account gets to the app too, after a slow mail in the asker's language", async () => {
  const user = await portico.createUser({ profile: { locale: 'ja' } });
  const visitor = portico.visitor();
  await ask(user.email.replace('.', '。'), visitor, portico.authorizeUrl(client, { prompt: 'create' }));
  const mail = await mailbox.mailFor(user.email);
  portico.clock.advance(35 * 60);
  expect(mail.text).toContain('tell whoever runs Portico');
  expect((await visitor.signIn(user, await visitor.open(secretIn(mail)))).params.code).toBeDefined();
});

test('a mailbox gets three mails in a row and ten a day, however it is spelt, and the page does not say so', async () => {
  const name = unique();
  const flood = (spellings: string[]) => Promise.all(spellings.map((local) => ask(`${local}@example.com`)));
  const received = async () => {
    await portico.mailSent();
    return mailbox.mails.filter(({ recipient }) => recipient.replace('.', '').startsWith(name)).length;
  };
  const pages = await flood([name, name.toUpperCase(), `${name}+1`, `${name}+2`, `n.${name.slice(1)}`]);
  expect([await received(), new Set(pages.map(headingOf))]).toEqual([3, new Set(['Check your mail'])]);
  expect(pages.flatMap((page) => portico.whyNotMailed(page) ?? [])).toHaveLength(2);
  for (let round = 0; round < 4; round++) {
    portico.clock.advance(16 * 60);
    await flood([name, name, name]);
  }
  expect(await received()).toBe(10);
});

test('one caller cannot mail any number of addresses, or those of the relay itself', async () => {
  const server = await portico.replica({
    ISSUER: 'http://id.example',
    ALLOW_HTTP_ISSUER: 'true',
    RATE_LIMIT_ENABLED: 'true',
    RATE_LIMIT_MAIL: '2',
  });
  const emails = [newAddress(), newAddress(), newAddress(), 'root@localhost'];
  const pages = await Promise.all(emails.map((email) => ask(email, server.visitor()))).finally(() =>
    server.stop(),
  );
  expect(pages.map(({ status }) => status).sort()).toEqual([200, 200, 400, 429]);
  expect(pages.map(problemOn).join()).toMatch(/Too many requests.*60 minutes/);
});

test('a link outlasts a weak password and a forged form, makes one user of two tries, and ends after an hour', async () => {
  const { visitor, page, link, email } = await begin();
  for (const [weak, problem] of [
    ['short', /8 to 1024/],
    ['password123', /too common/],
    [email, /not be the email/],
    ['', /8 to/],
  ] as const)
    expect(problemOn(await visitor.submit(page, { password: weak }))).toMatch(problem);
  expect((await visitor.submit(page, { password, csrf_token: 'forged' })).status).toBe(403);

  await ask(email, visitor);
  const second = await visitor.open(await mailbox.linkFor(email, 1));
  await Promise.all([
    visitor.submit(await visitor.open(link), { password }),
    visitor.submit(second, { password: `${password}!` }),
  ]);
  const outcomes = await Promise.all(
    [password, `${password}!`].map((one) => portico.passwordGrant(client, { email, password: one })),
  );
  expect(outcomes.map(({ status }) => status).sort()).toEqual([200, 400]);

  const late = await begin();
  portico.clock.advance(3601);
  expect((await late.visitor.submit(late.page, { password })).status).toBe(410);
});

test.each([
  '',
  'ada',
  'a@b@example.com',
  '"call 555"@example.com',
  'a@example.com, b@example.com',
  'a@example.com\r\nBcc: b@example.com',
  'a%b.example@example.com',
  'a\u200b@example.com',
  'ａ@example.com',
  'a@no-address.invalid',
  `${'a'.repeat(300)}@example.com`,
])('the address %j is refused', async (email) => {
  const page = await ask(email);
  expect([page.status, problemOn(page)]).toEqual([400, expect.stringContaining('“Email address”')]);
});

test("a connection's domain is sent there, and cannot be signed up at, even with an earlier link", async () => {
  const owned = await company.connect({ label: 'Acme' });
  expect((await ask(owned.email)).location.origin).not.toBe(portico.url);
  await owned.change({ disabled: true });
  expect(problemOn(await ask(owned.email))).toMatch(/sign in with Acme/);

  const visitor = portico.visitor();
  await ask('ada@later.example', visitor);
  const page = await visitor.open(await mailbox.linkFor('ada@later.example'));
  await owned.change({ domains: ['later.example'] });
  expect((await visitor.submit(page, { password })).status).toBe(403);
  expect([await company.user('ada@later.example'), mailbox.to(owned.email)]).toEqual([undefined, []]);
});

test('it is closed by default: no link, no form, no prompt, and no earlier link', async () => {
  const { link } = await begin();
  const prompts = async (server) =>
    (await server.call('/.well-known/openid-configuration')).json.prompt_values_supported;
  expect([await prompts(portico), await prompts(closed)].map((list) => list.includes('create'))).toEqual([
    true,
    false,
  ]);
  expect((await closed.call('/auth/login')).text).not.toContain('sign-up');
  for (const [path, form] of [
    ['/auth/sign-up'],
    ['/auth/sign-up', { email: newAddress() }],
    [link.replace(portico.url, '')],
  ] as const)
    expect((await closed.call(path, { form })).outcome).toEqual([404, 'not_found']);
  const answer = await closed.visitor().open(closed.authorizeUrl(client, { prompt: 'create' }));
  expect([answer.params.error, closed.refusalOf(answer).cause]).toEqual([
    'invalid_request',
    'OAUTH2_SIGN_UP is closed',
  ]);
  expect((await portico.call('/auth/sign-up', { form: { email: newAddress() } })).status).toBe(403);
});

describe("an operator's limits", () => {
  test('keep it to clients and domains', async () => {
    const visitor = limited.visitor();
    for (const path of ['/auth/sign-up', `/auth/sign-up?client_id=${other.id}`])
      expect((await visitor.open(path)).status).toBe(403);
    expect((await visitor.open(limited.authorizeUrl(other))).text).not.toContain('sign-up');
    expect((await visitor.open(limited.authorizeUrl(other, { prompt: 'create' }))).params.error).toBe(
      'invalid_request',
    );
    const from = '/auth/sign-up?client_id=shop';
    for (const email of ['a@example.org', 'a@sub.example.com', 'a@example.com.evil.example'])
      expect(problemOn(await ask(email, visitor, from))).toMatch(/cannot be used here/);
    expect(headingOf(await ask('a@Bücher.example', visitor, from))).toBe('Check your mail');
  });

  test('ask for fields and terms, and give groups, but none that administers', async () => {
    const { api } = company;
    await api.expect('POST', 'roles', { name: 'helpdesk' });
    await api.expect('POST', 'scopes', { name: 'portico:users', roles: ['helpdesk'] });
    await api.expect('POST', 'groups', { name: 'support', roles: ['helpdesk'] });
    const { visitor, page, email } = await begin(limited, { ui_locales: 'en-GB' });
    const filled = {
      password,
      terms: TERMS,
      'profile.name': '<b>Ada</b>',
      'profile.birthdate': '1990-12-10',
    };
    for (const [change, problem] of [
      [{ terms: undefined }, /accept the terms/],
      [{ terms: 'https://shop.example/old-terms' }, /accept the terms/],
      [{ 'profile.name': ' ' }, /“Full name” must be filled in/],
      [{ 'profile.name': 'Ada\nLovelace' }, /“Full name” is not valid/],
      [{ 'profile.name': 'a'.repeat(256) }, /at most 255/],
      [{ 'profile.birthdate': '1990-02-30' }, /“Date of birth” is not valid/],
    ] as const)
      expect(problemOn(await visitor.submit(page, { ...filled, ...change }))).toMatch(problem);

    const answer = await visitor.submit(page, {
      ...filled,
      'profile.preferred_username': 'admin',
      admin: 'true',
    });
    const { profile, ...user } = await company.user(email);
    expect(answer.params.code).toBeDefined();
    expect(profile).toEqual({ name: '<b>Ada</b>', birthdate: '1990-12-10', locale: 'en-GB' });
    expect(user).toMatchObject({
      admin: false,
      groups: ['new customers'],
      accepted_terms: { url: TERMS, at: expect.any(String) },
    });
    expect(limited.logs).toContainEqual(
      expect.objectContaining({ cause: 'the members of support administer this server' }),
    );
  });
});

test('without a relay, a local server prints the mail, and no other starts', async () => {
  const printed = jest.spyOn(console, 'log').mockImplementation();
  const local = await portico.replica({ ISSUER: undefined, SMTP_URL: undefined });
  try {
    const visitor = local.visitor();
    await ask(newAddress(), visitor);
    const page = await visitor.open(secretIn({ text: printed.mock.calls[0][0] }));
    expect(headingOf(await visitor.submit(page, { password }))).toBe('You are signed in');
  } finally {
    printed.mockRestore();
    await local.stop();
  }
  for (const feature of [
    { OAUTH2_SIGN_UP: 'open' },
    { OAUTH2_EMAIL_CODES: 'true' },
    { OAUTH2_SELF_SERVICE: 'all' },
  ])
    expect(() => loadSettings({ ...feature, OAUTH2_ISSUER: 'https://id.example' })).toThrow(
      /OAUTH2_SMTP_URL is required/,
    );
});

test.each([
  ['SIGN_UP_DOMAINS', '@example.com'],
  ['SIGN_UP_DOMAINS', '*.example.com'],
  ['SIGN_UP_CLIENTS', ','],
  ['SIGN_UP_FIELDS', 'preferred_username'],
  ['SIGN_UP_TERMS_URL', 'javascript:alert(1)'],
  ['SELF_SERVICE', 'none,delete'],
])('OAUTH2_%s=%s stops the start', (name, value) => {
  expect(() => loadSettings({ [`OAUTH2_${name}`]: value })).toThrow(`OAUTH2_${name}`);
});
