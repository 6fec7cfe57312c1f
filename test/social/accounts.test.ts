import { randomUUID } from 'node:crypto';
import { AccountLinksService } from '../../src/users/links/account-links.service.js';
import { UsersService } from '../../src/users/users.service.js';
import { ADMIN, passPages } from '../support/api.js';
import { App, follow, headingOf, Passkey, problemOn, signedIn } from '../support/authenticators.js';
import { Mailbox } from '../support/mailbox.js';
import { Portico } from '../support/portico.js';
import { githubUser, googleUser, microsoftUser, StandIns, TENANT } from '../support/stand-ins.js';
import { formOn } from '../support/visitor.js';
import { eventually } from '../support/wait.js';

let portico: Portico;
let standIns: StandIns;
let mailbox: Mailbox;

beforeAll(async () => {
  [standIns, mailbox] = await Promise.all([StandIns.start(), Mailbox.start()]);
  portico = await Portico.start({ ...standIns.settings, ...mailbox.settings });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), standIns.stop(), mailbox.stop()]));

const UNLINK = 'form[action$=unlink]';
const linksOf = ({ email }) =>
  portico.sql('SELECT provider FROM identities JOIN users ON users.id = user_id WHERE email = $1', [email]);
const namesakeOf = ({ email }) => googleUser({ email, hd: 'example.com' });

describe('an identity with the address of an existing account', () => {
  test('joins it after the password and a confirmation, and then resumes the request', async () => {
    const user = await portico.createUser();
    const client = await portico.createClient();
    const visitor = portico.visitor();
    const person = namesakeOf(user);
    const departure = await follow(
      visitor,
      await visitor.open(portico.authorizeUrl(client)),
      'Continue with Google',
    );
    const proof = await visitor.open(await standIns.callbackFor(departure, person));
    expect(proof.text).toMatch(/already exists/);
    expect(headingOf(await visitor.open('/account'))).toBe('Sign in');

    const question = await visitor.signIn(user, proof);
    expect([headingOf(question), await linksOf(user)]).toEqual(['Link Google?', []]);
    const answer = await passPages(visitor, await visitor.submit(question, { decision: 'allow' }), user);
    expect(answer.params.code).toBeDefined();
    expect((await standIns.signIn(portico.visitor(), 'google', person)).text).toContain(user.email);
    expect((await visitor.submit(question, { decision: 'allow' })).status).toBe(400);
  });

  test("is asked for too when the address is a username, whose holder's own address is not shown", async () => {
    const user = await portico.createUser({ username: 'kim@gmail.com' });
    const visitor = portico.visitor();
    const proof = await standIns.signIn(visitor, 'google', namesakeOf({ ...user, email: 'kim@gmail.com' }));
    expect([/already exists/.test(proof.text), proof.text.includes(user.email)]).toEqual([true, false]);
    expect(headingOf(await visitor.signIn(user, proof))).toBe('Link Google?');
  });

  test('does not join when the user declines, or proves another account, or in another browser', async () => {
    const user = await portico.createUser();
    const visitor = portico.visitor();
    const proof = await standIns.signIn(visitor, 'google', namesakeOf(user));
    const join = proof.html.querySelector('input[name=return_to]').getAttribute('value');

    expect((await (await signedIn(portico, user)).open(join)).status).toBe(400);
    expect((await visitor.signIn(await portico.createUser(), proof)).status).toBe(403);
    const declined = await visitor.submit(await visitor.signIn(user, proof), { decision: 'deny' });
    expect([headingOf(declined), await linksOf(user)]).toEqual(['Your account', []]);
  });

  test("needs the account's second factor too", async () => {
    const user = await portico.createUser();
    const visitor = portico.visitor();
    const app = await App.enrol(portico, await signedIn(portico, user));
    const asked = await visitor.signIn(user, await standIns.signIn(visitor, 'google', namesakeOf(user)));
    expect(headingOf(asked)).toBe('Confirm that it is you');
    expect(headingOf(await visitor.submit(asked, { code: app.nextCode() }))).toBe('Link Google?');
  });

  test("does not become the administrator by having the administrator's address", async () => {
    const visitor = portico.visitor();
    await standIns.signIn(visitor, 'google', namesakeOf(ADMIN));
    expect([headingOf(await visitor.open('/')), await linksOf(ADMIN)]).toEqual(['Welcome', []]);
  });
});

test('parallel first sign-ins make one user', async () => {
  const person = googleUser();
  const pages = await Promise.all(
    [1, 2, 3, 4].map(() => standIns.signIn(portico.visitor(), 'google', person)),
  );
  expect(pages.map(headingOf)).toEqual(Array(4).fill('Your account'));
  expect(await linksOf(person.claims as never)).toHaveLength(1);
});

test('someone without an address gets an account, and no email claim', async () => {
  const visitor = portico.visitor();
  const client = await portico.createClient();
  expect((await standIns.signIn(visitor, 'github', githubUser({ emails: [] }))).text).toContain(
    'No email address',
  );
  const { access_token } = await portico.tokensFor(client, undefined, { scope: 'openid email' }, visitor);
  expect((await portico.call('/oauth/userinfo', { bearer: access_token })).json).toEqual({
    sub: expect.any(String),
  });
});

test('a disabled user cannot come in through a provider', async () => {
  const user = await portico.createUser();
  const person = githubUser();
  await standIns.link(await signedIn(portico, user), 'github', person);
  await portico.transaction((tx) => portico.app.get(UsersService).update(tx, user.id, { disabled: true }));
  expect(problemOn(await standIns.signIn(portico.visitor(), 'github', person))).toMatch(/disabled/);
});

test("a provider does not stand in for the user's second factor, whatever it claims", async () => {
  const person = googleUser({ amr: ['mfa'] });
  const first = portico.visitor();
  const second = portico.visitor();
  await standIns.signIn(first, 'google', person);
  const app = await App.enrol(portico, first);
  const asked = await standIns.signIn(second, 'google', person);
  expect(headingOf(asked)).toBe('Confirm that it is you');
  expect(headingOf(await second.submit(asked, { code: app.nextCode() }))).toBe('Your account');
});

test("an address that was only claimed does not lead its real owner into the claimant's account", async () => {
  const person = microsoftUser();
  const claimant = portico.visitor();
  const owner = portico.visitor();
  const email = person.claims.email as string;
  const account = await standIns.signIn(claimant, 'microsoft', person);

  const { requestId } = await owner.submit(await owner.open('/auth/forgot-password'), { email });
  expect((await eventually(() => portico.logs.find((line) => line.request_id === requestId))).cause).toMatch(
    /not verified/,
  );
  await claimant.submit(account, {}, 'form[action$=verify-email]');
  const link = await mailbox.linkFor(email);
  expect(headingOf(await owner.open(link))).toBe('Sign in');
  const token = new URL(link).searchParams.get('token');
  const { csrf_token } = formOn(await owner.open('/auth/login')).hidden;
  const forced = await owner.open('/auth/link', { form: { token, csrf_token } });
  expect(headingOf(forced)).toBe('Sign in');
  expect(headingOf(await claimant.submit(await claimant.open(link)))).toBe('Your address is confirmed');
});

test.each(['invitation', 'password_reset'] as const)(
  "an administrator's %s is not mailed to an address that was only claimed",
  async (purpose) => {
    const person = microsoftUser();
    await standIns.signIn(portico.visitor(), 'microsoft', person);
    const { id, email } = await portico.app.get(UsersService).findByEmail(person.claims.email as string);
    const links = portico.app.get(AccountLinksService);
    const delivery = await links.deliver(await portico.transaction((tx) => links.create(tx, id, purpose)));

    expect(mailbox.to(email)).toEqual([]);
    expect(delivery).toMatchObject({ mailed: false, mailError: expect.stringMatching(/someone else/) });
    expect(headingOf(await portico.visitor().open(delivery.url))).toBe('Choose your password');
  },
);

describe('linking from the account page', () => {
  test('an identity with any address can be linked, used and unlinked', async () => {
    const user = await portico.createUser();
    const person = githubUser();
    const visitor = await signedIn(portico, user);
    const account = await standIns.link(visitor, 'github', person);
    expect(account.text).toContain('The provider was linked');
    expect((await standIns.signIn(portico.visitor(), 'github', person)).text).toContain(user.email);

    await visitor.submit(account, {}, UNLINK);
    expect((await standIns.signIn(portico.visitor(), 'github', person)).text).not.toContain(user.email);
  });

  test("someone else's identity can be neither linked nor unlinked", async () => {
    const person = githubUser();
    const theirs = await standIns.signIn(portico.visitor(), 'github', person);
    const visitor = await signedIn(portico, await portico.createUser());
    expect(problemOn(await standIns.link(visitor, 'github', person))).toMatch(
      /already linked to another account/,
    );
    const id = theirs.html.querySelector(`${UNLINK} [name=id]`).getAttribute('value');
    expect(
      (await visitor.submit(await standIns.link(visitor, 'google', googleUser()), { id }, UNLINK)).status,
    ).toBe(404);
  });

  test('it fails if another user has signed in meanwhile', async () => {
    const user = await portico.createUser();
    const next = await portico.createUser();
    const visitor = await signedIn(portico, user);
    const departure = await visitor.submit(await visitor.open('/account'), {}, 'form:has([value=github])');
    await visitor.signIn(next);
    expect((await visitor.open(await standIns.callbackFor(departure, githubUser()))).status).toBe(403);
    expect([await linksOf(user), await linksOf(next)]).toEqual([[], []]);
  });

  test('the last way to sign in stays, even when two are removed at once', async () => {
    const person = googleUser();
    const visitor = portico.visitor();
    await standIns.signIn(visitor, 'google', person);
    const account = await standIns.link(visitor, 'github', githubUser());
    const ids = account.html
      .querySelectorAll(`${UNLINK} [name=id]`)
      .map((input) => input.getAttribute('value'));
    const pages = await Promise.all(ids.map((id) => visitor.submit(account, { id }, UNLINK)));

    expect(pages.map(({ status }) => status).sort()).toEqual([200, 409]);
    expect(pages.map(problemOn).join()).toMatch(/last way to sign in/);
    expect(await linksOf(person.claims as never)).toHaveLength(1);
  });

  test("an identity from a provider's former issuer is no way in", async () => {
    const former = githubUser();
    const visitor = portico.visitor();
    await standIns.signIn(visitor, 'github', former);
    await portico.sql("UPDATE identities SET issuer = 'https://former.example' WHERE subject = $1", [
      String(former.claims.id),
    ]);
    const account = await standIns.link(visitor, 'google', googleUser());
    const [stale, working] = account.html
      .querySelectorAll(`${UNLINK} [name=id]`)
      .map((input) => input.getAttribute('value'));
    expect((await visitor.submit(account, { id: working }, UNLINK)).status).toBe(409);
    expect((await visitor.submit(account, { id: stale }, UNLINK)).status).toBe(200);
  });

  test.each([
    ['google', googleUser()],
    ['microsoft', microsoftUser()],
    ['github', githubUser()],
    ['okta', { claims: { sub: 'way in' } }],
    ['auth0', { claims: { sub: 'way in' } }],
  ])('an identity at %s is a way in', async (name, person) => {
    const visitor = portico.visitor();
    await standIns.signIn(visitor, 'github', githubUser());
    const account = await standIns.link(visitor, name, person);
    expect((await visitor.submit(account, {}, UNLINK)).text).toContain('unlinked');
  });

  test('only a passkey that signs in alone counts as a way in', async () => {
    const visitor = portico.visitor();
    const account = await standIns.signIn(visitor, 'google', googleUser());
    await new Passkey({ verifiesUser: false }).enrol(visitor);
    expect((await visitor.submit(account, {}, UNLINK)).status).toBe(409);
    await new Passkey().enrol(visitor, { name: 'Phone' });
    const unlinked = await visitor.submit(account, {}, UNLINK);
    expect(unlinked.status).toBe(200);
    expect((await visitor.submit(unlinked, {}, 'form:has([aria-label="Remove Phone"])')).status).toBe(409);
  });
});

describe('sign-up', () => {
  async function outcomes(settings, attempts: [string, object][]): Promise<number[]> {
    const server = await portico.replica({ ISSUER: undefined, ...settings });
    const statuses = [];
    try {
      for (const [name, person] of attempts)
        statuses.push((await standIns.signIn(server.visitor(), name, person)).status);
    } finally {
      await server.stop();
    }
    return statuses;
  }

  test('can be turned off, while those who have an account still get in', async () => {
    const known = googleUser();
    await standIns.signIn(portico.visitor(), 'google', known);
    expect(
      await outcomes({ SOCIAL_SIGN_UP: 'false' }, [
        ['google', known],
        ['google', googleUser()],
      ]),
    ).toEqual([200, 403]);
  });

  test('when it is off, an address that is only claimed does not reveal whether it has an account', async () => {
    const user = await portico.createUser();
    expect(
      await outcomes({ SOCIAL_SIGN_UP: 'false' }, [
        ['microsoft', microsoftUser()],
        ['microsoft', microsoftUser({ email: user.email })],
        ['google', namesakeOf(user)],
      ]),
    ).toEqual([403, 403, 200]);
  });

  test('can be limited to verified domains, tenants and organisations', async () => {
    const limits = {
      SOCIAL_SIGN_UP_DOMAINS: 'Corp.example',
      MICROSOFT_SIGN_UP_TENANTS: TENANT,
      GITHUB_SIGN_UP_ORGANIZATIONS: 'first,acme',
    };
    const secondary = [
      { email: 'home@example.com', verified: true, primary: true },
      { email: 'work@corp.example', verified: true },
    ];
    const admitted: [string, object][] = [
      ['google', googleUser({ email: 'a@corp.example', hd: 'corp.example' })],
      ['microsoft', microsoftUser()],
      ['github', githubUser({ organizations: { acme: 'active' } })],
      ['github', githubUser({ emails: secondary })],
    ];
    const refused: [string, object][] = [
      ['google', googleUser()],
      ['google', googleUser({ email: 'b@corp.example' })],
      ['google', googleUser({ email: 'c@notcorp.example', hd: 'notcorp.example' })],
      ['microsoft', microsoftUser({ tid: randomUUID(), email: 'd@corp.example' })],
      ['github', githubUser({ organizations: { acme: 'pending', other: 'active' } })],
      ['okta', { claims: { sub: 'outsider' } }],
    ];
    expect(await outcomes(limits, [...admitted, ...refused])).toEqual([
      ...admitted.map(() => 200),
      ...refused.map(() => 403),
    ]);
  });
});
