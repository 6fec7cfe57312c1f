import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { Secret } from 'otpauth';
import { FactorsService } from '../../src/users/factors/factors.service.js';
import { normaliseRecoveryCode } from '../../src/users/factors/recovery-codes.service.js';
import { GroupsService } from '../../src/users/groups.service.js';
import { ADMIN } from '../support/api.js';
import {
  App,
  follow,
  headingOf,
  problemOn,
  recoveryCodesOn,
  signedIn,
  totpCode,
} from '../support/authenticators.js';
import { Portico } from '../support/portico.js';

const ASKED = 'Confirm that it is you';
const RECOVERY = 'form:has([name=recovery_code])';

let portico: Portico;
let client;

beforeAll(async () => {
  portico = await Portico.start({ ADMIN_REQUIRE_SECOND_FACTOR: 'true', TRUSTED_PROXIES: '127.0.0.1' });
  client = await portico.createClient({ skip_consent: true });
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

async function enrolled(fields = {}) {
  const user = await portico.createUser(fields);
  const owner = await signedIn(portico, user);
  return { user, owner, app: await App.enrol(portico, owner) };
}

/** A browser that has given the password, and is asked for more. */
async function halfway(user, headers?: Record<string, string>, server = portico) {
  const visitor = server.visitor(headers);
  const page = await visitor.signIn(user, await visitor.open('/account'));
  const send = (fields) => visitor.submit(page, fields, 'recovery_code' in fields ? RECOVERY : 'form');
  return { visitor, page, send };
}

const claimsOf = async (answer, forClient = client) =>
  decodeJwt((await portico.redeem(forClient, answer.params.code)).json.id_token);

test("the tests' own generator agrees with RFC 6238", () => {
  expect(totpCode('GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ', 1_111_111_109_000)).toBe('081804');
});

test('once an app is set up, signing in takes its code, and the ID token says so', async () => {
  const { user, app } = await enrolled();
  const visitor = portico.visitor();
  const asked = await portico.authorize(client, user, {}, visitor);
  const halfCookie = await visitor.jar.getCookieString(portico.url);
  const answer = await visitor.submit(asked, { code: app.nextCode().replace(/^.../, '$& ') });

  expect(await claimsOf(answer)).toMatchObject({ acr: '2', amr: ['pwd', 'otp', 'mfa'] });
  expect((await portico.call('/account', { headers: { cookie: halfCookie } })).location.pathname).toBe(
    '/auth/login',
  );
  expect((await portico.passwordGrant(client, user)).outcome).toEqual([400, 'invalid_grant']);
});

test('a wrong first code stores nothing and shows the same key again', async () => {
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  const page = await visitor.open('/auth/second-factor/totp');
  const key = page.html.querySelector('#key').text;
  const again = await visitor.submit(page, { code: new App(portico, key).wrongCode() });

  expect([again.status, again.html.querySelector('#key').text]).toEqual([400, key]);
  expect(headingOf((await halfway(user)).page)).toBe('Your account');
  const app = await App.enrol(portico, visitor, again);
  expect(app.recoveryCodes).toHaveLength(10);
  expect(problemOn(await visitor.submit(again, { code: app.code(), form_id: 'other' }))).toMatch(
    /already used/,
  );
});

test('a code works once, even in parallel, and an older one no longer does', async () => {
  const { user, app } = await enrolled();
  const browsers = [await halfway(user), await halfway(user), await halfway(user)];
  const code = app.code(30);
  const pages = await Promise.all(browsers.map(({ send }) => send({ code })));

  expect(pages.map(headingOf).sort()).toEqual([ASKED, ASKED, 'Your account']);
  expect(problemOn(await (await halfway(user)).send({ code: app.code() }))).toMatch(/already used/);
});

test('a code from two steps away is wrong, and the one before is right', async () => {
  const { user, app } = await enrolled();
  const { send } = await halfway(user);
  // To just after the start of a step.
  portico.clock.advance(301 - ((portico.clock.now() / 1000) % 30));
  for (const code of [app.code(-60), app.code(60), 'éééééé']) expect((await send({ code })).status).toBe(401);
  expect(headingOf(await send({ code: app.code(-30) }))).toBe('Your account');
});

test('guesses are limited per account, whatever the address, browser or replica', async () => {
  const { user, app } = await enrolled();
  const replica = await portico.replica();
  const browsers = [];
  for (const n of [1, 2, 3, 4])
    browsers.push(await halfway(user, { 'x-forwarded-for': `198.51.100.${n}` }, n % 2 ? portico : replica));
  const frozen = Date.now();
  const clocks = [portico, replica].map(({ clock }) => jest.spyOn(clock, 'now').mockReturnValue(frozen));
  const pages = await Promise.all(
    [...browsers, ...browsers, ...browsers].map(({ send }) => send({ code: app.wrongCode() })),
  );
  const right = await browsers[0].send({ code: app.code(30) });
  clocks.forEach((spy) => spy.mockRestore());
  await replica.stop();

  expect(pages.map(({ status }) => status).sort()).toEqual([...Array(5).fill(401), ...Array(7).fill(429)]);
  expect([right.status, right.headers.get('retry-after')]).toEqual([429, '1']);
  expect(headingOf(await browsers[0].send({ recovery_code: app.recoveryCodes[0] }))).toBe('Your account');
});

test('a patient guesser gets 21 tries in a day', async () => {
  const { user, app } = await enrolled();
  const { send } = await halfway(user);
  const dayEnds = portico.clock.now() + 86_399_000;
  let tries = 0;
  while (portico.clock.now() < dayEnds) {
    const page = await send({ code: app.wrongCode() });
    if (page.status === 401) tries++;
    else portico.clock.advance(Number(page.headers.get('retry-after')));
  }
  expect(tries).toBe(21);
});

test('a recovery code works once, for its own user, until new ones are made', async () => {
  const { user, owner, app } = await enrolled();
  const other = await enrolled();
  const [first, second] = app.recoveryCodes;
  const visitor = portico.visitor();
  const answer = await visitor.submit(
    await portico.authorize(client, user, {}, visitor),
    { recovery_code: ` ${first.toUpperCase()} ` },
    RECOVERY,
  );
  expect((await claimsOf(answer)).amr).toEqual(['pwd', 'recovery', 'mfa']);

  const account = await owner.open('/account');
  expect(account.text).toContain('9 left');
  const { send } = await halfway(user);
  for (const recovery_code of [first, other.app.recoveryCodes[0]])
    expect((await send({ recovery_code })).status).toBe(401);
  const [renewed] = recoveryCodesOn(await owner.submit(account, {}, 'form[action$=recovery-codes]'));
  expect((await send({ recovery_code: second })).status).toBe(401);
  expect(headingOf(await send({ recovery_code: renewed }))).toBe('Your account');
});

test('guesses at recovery codes are limited too', async () => {
  const { send } = await halfway((await enrolled()).user);
  const pages = await Promise.all(
    Array.from({ length: 10 }, () => send({ recovery_code: 'aaaa-aaaa-aaaa' })),
  );
  expect(problemOn(pages.find(({ status }) => status === 429))).toMatch(/Too many wrong attempts/);
});

test('a recovery code reads the same however it is copied', () => {
  const code = fc.stringMatching(/^[0-9a-hjkmnp-tv-z]{12}$/);
  const check = (made: string, gap: string) => {
    const copied = made.toUpperCase().replaceAll('0', 'O').replaceAll('1', 'l').replace(/.{4}/g, `$&${gap}`);
    expect(normaliseRecoveryCode(copied)).toBe(made);
  };
  fc.assert(fc.property(code, fc.constantFrom('', '-', ' ', '–', '\u00a0'), check), { seed: 5 });
});

test('a session with only its first factor can do nothing else', async () => {
  const user = await portico.createUser();
  const early = await signedIn(portico, user);
  const enrolmentForm = await early.open('/auth/second-factor/totp');
  await App.enrol(portico, await signedIn(portico, user));
  const csrf_token = enrolmentForm.html.querySelector('[name=csrf_token]').getAttribute('value');

  const pages = [
    '/account',
    '/account/password',
    '/auth/second-factor/totp',
    '/auth/second-factor/passkey',
    '/auth/join',
  ];
  for (const path of [...pages, portico.authorizeUrl(client)])
    expect([path, headingOf(await early.open(path))]).toEqual([path, ASKED]);
  const changes = [
    'password',
    'factors/remove',
    'providers/unlink',
    'recovery-codes',
    'sessions/end',
    'sessions/end-others',
    'apps/withdraw',
    'verify-email',
  ];
  for (const path of [
    ...changes.map((change) => `/account/${change}`),
    '/auth/link-provider',
    '/auth/join',
    '/auth/second-factor/passkey',
  ])
    expect([path, headingOf(await early.open(path, { form: { csrf_token } }))]).toEqual([path, ASKED]);
  expect(headingOf((await App.enrol(portico, early, enrolmentForm)).done)).toBe(ASKED);
  expect(headingOf(await early.open('/'))).toBe('One more step');
});

test('without a session or a form token, a code is not even looked at', async () => {
  const { user, app } = await enrolled();
  const code = app.nextCode();
  expect(headingOf(await portico.visitor().open('/auth/second-factor', { form: { code } }))).toBe('Sign in');
  const { send } = await halfway(user);
  expect((await send({ code, csrf_token: 'forged' })).status).toBe(403);
  expect(headingOf(await send({ code }))).toBe('Your account');
});

describe('a second factor is set up on the way when it is demanded', () => {
  async function setUpAt(visitor, choice, app = client) {
    expect(headingOf(choice)).toBe('Set up a second factor');
    const { done } = await App.enrol(
      portico,
      visitor,
      await follow(visitor, choice, 'Set up an authenticator app'),
    );
    expect(await claimsOf(await follow(visitor, done, 'Continue'), app)).toMatchObject({ acr: '2' });
  }

  test('of administrators, who then cannot remove their last one', async () => {
    const visitor = portico.visitor();
    await setUpAt(visitor, await portico.authorize(client, ADMIN, {}, visitor));
    const refused = await visitor.submit(await visitor.open('/account'), {}, 'form[action$=remove]');
    expect([refused.status, problemOn(refused)]).toEqual([
      409,
      expect.stringMatching(/must have a second factor/),
    ]);
    expect((await visitor.open('/')).html.querySelector('a[href="/admin"]')).not.toBeNull();
  });

  test('of a group', async () => {
    await portico.transaction((tx) =>
      portico.app.get(GroupsService).save(tx, { name: 'finance', require_second_factor: true }),
    );
    const visitor = portico.visitor();
    await setUpAt(
      visitor,
      await portico.authorize(client, await portico.createUser({ groups: ['finance'] }), {}, visitor),
    );
  });

  test('by a client', async () => {
    const strict = await portico.createClient({ skip_consent: true, require_second_factor: true });
    const user = await portico.createUser();
    const visitor = portico.visitor();
    expect((await claimsOf(await portico.authorize(client, user, {}, visitor))).acr).toBe('1');
    await setUpAt(visitor, await visitor.open(portico.authorizeUrl(strict)), strict);
  });

  test('by acr_values, after a new sign-in if the session is old', async () => {
    const user = await portico.createUser();
    const visitor = await signedIn(portico, user);
    portico.clock.advance(3600);
    const choice = await visitor.open(portico.authorizeUrl(client, { acr_values: '2' }));
    const again = await follow(visitor, choice, 'Set up an authenticator app');
    expect(again.text).toContain('sign in again');
    const { done } = await App.enrol(portico, visitor, await visitor.signIn(user, again));
    expect((await claimsOf(await follow(visitor, done, 'Continue'))).acr).toBe('2');
  });
});

test('a late second factor does not make an old sign-in recent', async () => {
  const { user, app } = await enrolled();
  const { visitor, send } = await halfway(user);
  portico.clock.advance(3600);
  expect(headingOf(await send({ code: app.code() }))).toBe('Your account');
  expect(headingOf(await visitor.open('/account/password'))).toBe('Sign in');
});

test('a new app replaces the old one, and without any the password is enough again', async () => {
  const { user, owner, app } = await enrolled();
  const replacement = await App.enrol(portico, owner);
  const { send } = await halfway(user);
  expect((await send({ code: app.nextCode() })).status).toBe(401);
  expect(headingOf(await send({ code: replacement.code() }))).toBe('Your account');

  await owner.submit(replacement.done, {}, 'form[action$=remove]');
  expect((await portico.passwordGrant(client, user)).status).toBe(200);
  expect(await portico.sql('SELECT 1 FROM recovery_codes WHERE user_id = $1', [user.id])).toEqual([]);
});

test("an administrator's removal of all factors lets the user in with the password", async () => {
  const { user } = await enrolled();
  await portico.transaction((tx) => portico.app.get(FactorsService).removeAll(tx, user.id));
  expect(headingOf((await halfway(user)).page)).toBe('Your account');
});

test('neither the seed nor a recovery code is stored or logged as it is', async () => {
  const { user, app } = await enrolled();
  const [{ key }] = await portico.sql('SELECT key FROM factors WHERE user_id = $1', [user.id]);
  const hashes = await portico.sql('SELECT hash FROM recovery_codes WHERE user_id = $1', [user.id]);
  const stored = Buffer.concat([
    key,
    ...hashes.map(({ hash }) => hash),
    Buffer.from(JSON.stringify(portico.logs)),
  ]);
  const seed = Buffer.from(Secret.fromBase32(app.key).bytes);
  for (const secret of [
    seed,
    seed.toString('hex'),
    app.key.replaceAll(' ', ''),
    app.recoveryCodes[0],
    normaliseRecoveryCode(app.recoveryCodes[0]),
  ])
    expect(stored.includes(secret)).toBe(false);
});
