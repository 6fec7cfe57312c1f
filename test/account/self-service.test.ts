import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Company } from '../connections/company.js';
import { ADMIN } from '../support/api.js';
import { App, headingOf, problemOn, signedIn } from '../support/authenticators.js';
import { Mailbox } from '../support/mailbox.js';
import type { Portico } from '../support/portico.js';
import { scratchFolder } from '../support/process.js';
import { ScimProvider, unique } from '../support/scim.js';
import { formOn, valuesOn } from '../support/visitor.js';

const DECLARED = { email: 'declared@example.com', password: 'from the file itself' };

let company: Company;
let portico: Portico;
let mailbox: Mailbox;
let client;

beforeAll(async () => {
  const CONFIG_FILE = join(scratchFolder(), 'portico.yaml');
  writeFileSync(CONFIG_FILE, JSON.stringify({ users: [{ ...DECLARED, profile: { name: 'Declared' } }] }));
  mailbox = await Mailbox.start();
  company = await Company.start({
    ...mailbox.settings,
    CONFIG_FILE,
    SELF_SERVICE: 'all',
    SELF_SERVICE_FIELDS: 'name,nickname,phone_number,website,birthdate',
    SIGN_UP_DOMAINS: 'example.com',
  });
  ({ portico } = company);
  client = await portico.createClient({}, { id: 'shop' });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([company.stop(), mailbox.stop()]));

async function member(fields = {}) {
  const user = await portico.createUser(fields);
  return { user, visitor: await signedIn(portico, user), stored: () => company.api.get(`users/${user.id}`) };
}

async function edit(visitor, changes: Record<string, string>, page?) {
  page ??= await visitor.open('/account/profile');
  const fields = Object.entries(changes).map(([name, value]) => [`profile.${name}`, value]);
  return visitor.open('/account/profile', {
    form: { ...valuesOn(page, 'form'), ...Object.fromEntries(fields) },
  });
}

async function post(visitor, path: string, fields = {}) {
  const { csrf_token } = formOn(await visitor.open('/auth/logout')).hidden;
  return visitor.open(path, { form: { csrf_token, ...fields } });
}

async function move(visitor, email = `${unique()}@example.com`) {
  const answer = await visitor.submit(await visitor.open('/account/email'), { email });
  return { email, answer, link: () => mailbox.linkFor(email) };
}

describe('the profile', () => {
  test('changes only in the offered fields that were touched, and stays text', async () => {
    const profile = {
      name: 'Ada',
      nickname: 'A',
      birthdate: '1815',
      locale: 'en-GB',
      phone_number: '1234',
      phone_number_verified: true,
    };
    const { user, visitor, stored } = await member({ profile });
    const page = await visitor.open('/account/profile');
    await company.api.expect('PATCH', `users/${user.id}`, {
      profile: { ...profile, website: 'https://ada.example' },
    });
    const changes = {
      name: '<img src=x>"',
      nickname: '',
      phone_number: '+٤٩ 30 123',
      preferred_username: 'admin',
      gender: 'x',
    };
    const done = await edit(visitor, changes, page);
    expect((await stored()).profile).toEqual({
      name: '<img src=x>"',
      birthdate: '1815',
      locale: 'en-GB',
      phone_number: '+49 30 123',
      website: 'https://ada.example',
    });
    expect([done.html.querySelector('#profile dd').text, done.html.querySelector('img[src=x]')]).toEqual([
      '<img src=x>"',
      null,
    ]);
  });

  test('refuses what is not of its form, and keeps what was typed', async () => {
    const { visitor, stored } = await member();
    for (const mistake of [
      { website: 'javascript:alert(1)' },
      { phone_number: 'call me' },
      { zoneinfo: 'Mars/Olympus' },
      { locale: '"><' },
      { nickname: '\u202eadmin' },
    ]) {
      const page = await edit(visitor, { name: 'Typed', ...mistake });
      expect([page.status, problemOn(page), valuesOn(page, 'form')['profile.name']]).toEqual([
        400,
        expect.stringMatching(/is not valid/),
        ['Typed'],
      ]);
    }
    expect((await stored()).profile).toEqual({});
  });

  test('sets the language and the zone of the pages', async () => {
    const { visitor } = await member();
    expect((await visitor.open('/account')).html.querySelector('time[data-locale]').text).toMatch(/UTC$/);
    const page = await edit(visitor, { locale: 'de', zoneinfo: 'Asia/Kolkata' });
    expect([headingOf(page), page.html.querySelector('time:not([data-locale])').text]).toEqual([
      'Ihr Konto',
      expect.stringMatching(/GMT\+5:30$/),
    ]);
  });
});

describe('the address', () => {
  test('changes once the new one is proved by its own user, and the old one is told', async () => {
    const { user, visitor, stored } = await member();
    const { email, link } = await move(visitor);
    const url = await link();
    const stranger = (await member()).visitor;
    const token = new URL(url).searchParams.get('token');
    expect(headingOf(await portico.visitor().open(url))).toBe('Sign in');
    expect([
      (await stranger.open(url)).status,
      (await post(stranger, '/account/email/confirm', { token })).status,
    ]).toEqual([403, 403]);
    const phone = portico.visitor();
    const page = await phone.signIn(user, await phone.open(url));
    expect((await stored()).email).toBe(user.email);

    await phone.submit(page);
    expect(await stored()).toMatchObject({ email, email_verified: true });
    expect((await mailbox.mailFor(user.email)).text).toContain(`changed to ${email}`);
    expect((await visitor.open(url)).status).toBe(410);
  });

  test("does not tell that it is another account's, or flood it", async () => {
    const { visitor } = await member();
    const holder = await portico.createUser();
    const answers = await Promise.all(
      [holder.email, holder.email, holder.email, holder.email, undefined].map((email) =>
        move(visitor, email),
      ),
    );
    await portico.mailSent();
    const { activity } = (await post(visitor, '/account/download')).json;
    expect(activity.filter(({ type }) => type === 'account_link_created')).toHaveLength(answers.length);
    expect(new Set(answers.map(({ answer }) => answer.status + answer.url)).size).toBe(1);
    expect(mailbox.to(holder.email).map(({ subject }) => subject)).toEqual(
      Array(3).fill('You already have an account at Portico'),
    );
  });

  test.each([
    ['an hour has passed', () => portico.clock.advance(3601), 410],
    ['someone else has taken it', (_, email) => portico.createUser({ email }), 409],
    [
      'an administrator has set another',
      ({ id }, email) => company.api.expect('PATCH', `users/${id}`, { email: `x${email}` }),
      410,
    ],
    ['a connection owns its domain', (_, email) => company.connect({ domains: [email.split('@')[1]] }), 403],
  ])('stays once %s', async (_, happen, status) => {
    const { user, visitor, stored } = await member();
    const { email, link } = await move(visitor, `ada@${unique()}.example`);
    const page = await visitor.open(await link());
    await happen(user, email);
    expect((await visitor.submit(page)).status).toBe(status);
    portico.clock.reset();
    expect((await stored()).email).not.toBe(email);
  });

  test('stays once the password has changed', async () => {
    const { user, visitor } = await member();
    const link = await (await move(visitor)).link();
    await company.api.expect('PATCH', `users/${user.id}`, { password: DECLARED.password });
    expect(
      (await (await signedIn(portico, { ...user, password: DECLARED.password })).open(link)).status,
    ).toBe(410);
  });

  test('of one who signed up keeps to the domains of sign-up', async () => {
    const { user, visitor } = await member({ email_verified: true });
    await portico.sql('UPDATE users SET self_registered = true WHERE id = $1', [user.id]);
    expect(problemOn((await move(visitor, 'ada@example.org')).answer)).toMatch(/cannot be used here/);
    expect(problemOn((await move(visitor, user.email.toUpperCase())).answer)).toMatch(
      /has this address already/,
    );
  });
});

test('the download has what is stored about the user, and no secret or administrator', async () => {
  const { user, visitor } = await member({ groups: ['sales'], attributes: { tier: 'gold' } });
  const tokens = await portico.tokensFor(client, user, {}, visitor);
  const app = await App.enrol(portico, visitor);
  await company.api.expect('PATCH', `users/${user.id}`, { profile: { name: 'Ada' } });
  const { json, text, headers } = await visitor.submit(
    await visitor.open('/account'),
    {},
    'form[action$=download]',
  );
  expect(headers.get('content-disposition')).toMatch(/^attachment/);
  expect(json).toMatchObject({
    user: {
      id: user.id,
      email: user.email,
      groups: ['sales'],
      attributes: { tier: 'gold' },
      profile: { name: 'Ada' },
    },
    factors: [{ kind: 'totp' }],
    sessions: [{ address: '127.0.0.1' }],
    consents: [{ client_id: 'shop' }],
    grants: [{ client_id: 'shop' }],
    activity_is_complete: true,
  });
  expect(json.activity[0]).toEqual({ at: expect.any(String), type: 'user_updated' });
  for (const secret of ['argon2', 'ops', tokens.refresh_token, app.recoveryCodes[0]])
    expect(text).not.toContain(secret);
});

test('deleting the account takes a tick, ends its tokens, tells its address, and can be clicked twice', async () => {
  const { user, visitor } = await member();
  const tokens = await portico.tokensFor(client, user, {}, visitor);
  const page = await visitor.open('/account/delete');
  expect((await visitor.submit(page)).status).toBe(400);
  const answers = await Promise.all([1, 2].map(() => visitor.submit(page, { confirmed: 'true' })));
  expect(answers.map(headingOf)).toEqual(Array(2).fill('Your account is deleted'));
  expect(await company.user(user.email)).toBeUndefined();
  expect((await portico.refresh(client, tokens.refresh_token)).status).toBe(400);
  expect((await portico.introspect(client, tokens.access_token)).active).toBe(false);
  expect((await mailbox.mailFor(user.email)).subject).toBe('Your Portico account is deleted');

  expect(
    problemOn(await post(await signedIn(portico, ADMIN), '/account/delete', { confirmed: 'true' })),
  ).toMatch(/administrator cannot/);
});

test('the address, the download and the deletion need a recent sign-in and a form of ours', async () => {
  const { visitor, stored } = await member();
  const form = { email: 'late@example.com', confirmed: 'true' };
  for (const path of ['profile', 'email', 'download', 'delete'])
    expect((await visitor.open(`/account/${path}`, { form })).status).toBe(403);
  portico.clock.advance(601);
  for (const path of ['email', 'download', 'delete'])
    expect(headingOf(await post(visitor, `/account/${path}`, form))).toBe('Sign in');
  expect([(await stored()).disabled, mailbox.to(form.email)]).toEqual([false, []]);
});

test.each([
  [
    'a connection',
    async () => {
      const visitor = portico.visitor();
      await (await company.connect({ label: 'Acme' })).signIn({ name: 'Theirs' }, visitor);
      await visitor.open('/account');
      return visitor;
    },
    200,
  ],
  [
    'SCIM',
    async () => {
      const { id, userName } = await (
        await ScimProvider.of(portico, company.api)
      ).createUser({ displayName: 'Theirs' });
      await company.api.expect('PATCH', `users/${id}`, { password: DECLARED.password });
      return signedIn(portico, { ...DECLARED, email: userName });
    },
    200,
  ],
  ['the configuration file', () => signedIn(portico, DECLARED), 403],
])('what %s keeps is read-only', async (_, arrive, ofNickname) => {
  const visitor = await arrive();
  expect((await visitor.open('/account/profile')).html.querySelector('#name').hasAttribute('readonly')).toBe(
    true,
  );
  expect((await visitor.open('/account')).html.querySelectorAll('[href$=email], [href$=delete]')).toEqual([]);
  expect((await edit(visitor, { nickname: 'Mine' })).status).toBe(ofNickname);
  for (const answer of [
    await edit(visitor, { name: 'Mine' }),
    await post(visitor, '/account/email', { email: 'mine@example.com' }),
    await post(visitor, '/account/delete', { confirmed: 'true' }),
  ])
    expect([answer.status, problemOn(answer)]).toEqual([
      403,
      expect.stringMatching(/kept by (Acme|your organisation)/),
    ]);
});

test('only the language is offered by default, and that can be turned off too', async () => {
  const user = await portico.createUser();
  const outcomes = [];
  for (const SELF_SERVICE of [undefined, 'none']) {
    const server = await portico.replica({ ISSUER: undefined, CONFIG_FILE: undefined, SELF_SERVICE });
    const visitor = await signedIn(server, user);
    const form = {
      'profile.name': 'Mine',
      'profile.zoneinfo': 'UTC',
      email: 'mine@example.com',
      confirmed: 'true',
    };
    for (const path of ['profile', 'email', 'download', 'delete'])
      outcomes.push((await post(visitor, `/account/${path}`, form)).status);
    outcomes.push(
      (await visitor.open('/account')).html.querySelectorAll('#profile, #data, [href$=email]').length,
    );
    await server.stop();
  }
  expect(outcomes).toEqual([200, 403, 403, 403, 1, 403, 403, 403, 403, 0]);
  expect((await company.user(user.email)).profile).toEqual({ zoneinfo: 'UTC' });
});
