import { UsersService } from '../../src/users/users.service.js';
import { Portico } from '../support/portico.js';
import { formOn } from '../support/visitor.js';

let portico: Portico;
let client, user, visitor;

beforeAll(async () => {
  portico = await Portico.start({ TRUSTED_PROXIES: '127.0.0.1, ::1' });
  client = await portico.createClient({ skip_consent: true });
});
beforeEach(async () => {
  user = await portico.createUser();
  visitor = portico.visitor();
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const isSignedIn = async (browser = visitor) =>
  'code' in (await browser.open(portico.authorizeUrl(client, { prompt: 'none' }))).params;
const from = (address) => ({ 'x-forwarded-for': address });

describe('the form', () => {
  test('signs in, in any letter case, with a cookie that scripts and other sites do not get', async () => {
    const { action, hidden } = formOn(await visitor.open('/auth/login'));
    const answer = await visitor.send(action, {
      form: { ...hidden, username: user.email.toUpperCase(), password: user.password },
    });

    expect(answer.status).toBe(303);
    expect(answer.headers.get('set-cookie')).toMatch(/portico_session=[\w-]{43};.*HttpOnly; SameSite=Lax/);
    expect(await isSignedIn()).toBe(true);
  });

  test('keeps the address after a failure, and says the same whether or not it exists', async () => {
    const pages = [
      await visitor.signIn({ ...user, password: 'wrong' }),
      await visitor.signIn({ email: '<b>@example.com', password: 'wrong' }),
    ];
    const alerts = pages.map((page) => [
      page.status,
      page.html.querySelector('[role=alert]').textContent.replace(page.requestId, ''),
    ]);

    expect(alerts[0]).toEqual(alerts[1]);
    expect(pages[1].html.querySelector('#username').getAttribute('value')).toBe('<b>@example.com');
    expect(await isSignedIn()).toBe(false);
  });

  test.each([
    ['no token', { csrf_token: undefined }, {}, false],
    ['no cookie', {}, { cookie: '' }, false],
    ['another origin', {}, { origin: 'https://evil.example' }, false],
    ['a cross-site request with Origin: null', {}, { origin: 'null', 'sec-fetch-site': 'cross-site' }, false],
    ['our own page with Origin: null', {}, { origin: 'null', 'sec-fetch-site': 'same-origin' }, true],
  ])('posted with %s', async (_, fields, headers, accepted) => {
    const { action, hidden } = formOn(await visitor.open('/auth/login'));
    const answer = await visitor.send(action, {
      form: { ...hidden, username: user.email, password: user.password, ...fields },
      headers,
    });
    expect([answer.status, await isSignedIn()]).toEqual([accepted ? 303 : 403, accepted]);
  });

  test.each([
    'https://evil.example',
    '//evil.example',
    '/\\evil.example',
    '/\t/evil.example',
    '/.//evil.example',
  ])('does not send the browser to %j', async (return_to) => {
    const answer = await visitor.submit(await visitor.open('/auth/login'), {
      username: user.email,
      password: user.password,
      return_to,
    });
    expect([answer.url, answer.status]).toEqual([`${portico.url}/`, 200]);
  });
});

describe('a session', () => {
  beforeEach(() => visitor.signIn(user));

  test('gets a new cookie at each sign-in, and the old one stops working', async () => {
    const thief = portico.visitor({ cookie: await visitor.jar.getCookieString(portico.url) });
    await visitor.signIn(user);
    expect([await isSignedIn(), await isSignedIn(thief)]).toEqual([true, false]);
  });

  test('ends after a week', async () => {
    portico.clock.advance(7 * 86_400 + 1);
    expect(await isSignedIn()).toBe(false);
  });

  test.each([{ disabled: true }, { password: 'another password' }])('ends with %j', async (change) => {
    await portico.transaction((tx) => portico.app.get(UsersService).update(tx, user.id, change));
    expect(await isSignedIn()).toBe(false);
  });

  test('ends on the server at logout, but not without the form token', async () => {
    const copy = portico.visitor({ cookie: await visitor.jar.getCookieString(portico.url) });
    const confirmation = await visitor.send('/auth/logout', { method: 'POST' });
    await visitor.submit(confirmation, { decision: 'deny' });
    expect([confirmation.status, await isSignedIn()]).toEqual([403, true]);

    const answer = await visitor.send('/auth/logout', { form: formOn(confirmation).hidden });
    expect([answer.status, answer.headers.get('location'), await isSignedIn(copy)]).toEqual([
      302,
      '/auth/login',
      false,
    ]);
  });
});

test('logout without a session goes to the sign-in page', async () => {
  const answer = await portico.call('/auth/logout', { method: 'POST' });
  expect([answer.status, answer.headers.get('location')]).toEqual([302, '/auth/login']);
});

describe('guessing', () => {
  const guess = (email, address, password = 'wrong') =>
    portico.passwordGrant(client, { email, password }, {}, { headers: from(address) });
  const statuses = (answers) => answers.map(({ status }) => status).sort();

  test.each(['an account', 'no account'])(
    'at %s is slowed after five tries, parallel ones too',
    async (kind) => {
      const email = kind === 'an account' ? user.email : 'nobody@example.com';
      // The clock stands behind, so that a slow machine does not wait out the first delay.
      const frozen = jest.spyOn(portico.clock, 'now').mockReturnValue(Date.now());
      const answers = await Promise.all(Array.from({ length: 8 }, () => guess(email, '192.0.2.1')));
      const right = await guess(email, '192.0.2.1', user.password);
      const inForm = await portico.visitor(from('192.0.2.1')).signIn({ email, password: user.password });
      frozen.mockRestore();

      expect(statuses(answers)).toEqual([400, 400, 400, 400, 400, 429, 429, 429]);
      expect([right.outcome, right.headers.get('retry-after'), inForm.status]).toEqual([
        [429, 'rate_limit_exceeded'],
        '1',
        429,
      ]);
    },
  );

  test('the wait doubles, and ends', async () => {
    for (let attempt = 0; attempt < 12; attempt++, portico.clock.advance(2 ** (attempt - 5)))
      await guess(user.email, '192.0.2.2');
    await guess(user.email, '192.0.2.2');
    const wait = Number((await guess(user.email, '192.0.2.2', user.password)).headers.get('retry-after'));

    expect(wait).toBeGreaterThan(200);
    portico.clock.advance(wait);
    expect((await guess(user.email, '192.0.2.2', user.password)).status).toBe(200);
  });

  test("strangers at many addresses slow each other, but not the owner's browser, and not for good", async () => {
    await visitor.signIn(user);
    const owner = portico.visitor({
      ...from('198.51.100.200'),
      cookie: await visitor.jar.getCookieString(portico.url),
    });
    const frozen = jest.spyOn(portico.clock, 'now').mockReturnValue(Date.now());
    const answers = await Promise.all(
      Array.from({ length: 22 }, (_, n) => guess(user.email, `198.51.100.${n}`)),
    );
    const ownAttempt = await owner.signIn(user);
    frozen.mockRestore();

    expect(statuses(answers).slice(-3)).toEqual([400, 429, 429]);
    expect(ownAttempt.url).toBe(`${portico.url}/`);
    portico.clock.advance(15 * 60);
    expect((await guess(user.email, '198.51.100.99', user.password)).status).toBe(200);
  });

  test('one address is slowed across accounts', async () => {
    const frozen = jest.spyOn(portico.clock, 'now').mockReturnValue(Date.now());
    for (let batch = 0; batch < 10; batch++)
      await Promise.all([...'0123456789'].map((n) => guess(`${batch}-${n}@example.com`, '203.0.113.1')));
    const answers = [await guess(user.email, '203.0.113.1'), await guess(user.email, '203.0.113.2')];
    frozen.mockRestore();
    expect(answers.map(({ status }) => status)).toEqual([429, 400]);
  });
});
