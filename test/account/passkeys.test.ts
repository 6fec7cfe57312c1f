import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { generateKeyPairSync } from 'node:crypto';
import { UsersService } from '../../src/users/users.service.js';
import { headingOf, Passkey, problemOn, recoveryCodesOn, signedIn } from '../support/authenticators.js';
import { Portico } from '../support/portico.js';

const FORM = 'form[data-passkey]';

let portico: Portico;
let client;

beforeAll(async () => {
  portico = await Portico.start();
  client = await portico.createClient({ skip_consent: true });
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

async function enrolled(traits = {}) {
  const user = await portico.createUser();
  const passkey = new Passkey(traits);
  const owner = await signedIn(portico, user);
  expect(recoveryCodesOn(await passkey.enrol(owner))).toHaveLength(10);
  return { user, owner, passkey };
}

const claimsOf = async (answer) =>
  decodeJwt((await portico.redeem(client, answer.params.code)).json.id_token);

test.each([
  [{}, 'hwk'],
  [{ synced: true }, 'swk'],
])('a passkey %j signs in alone, again and again, as two factors', async (traits, method) => {
  const { user, passkey } = await enrolled(traits);
  for (const visitor of [portico.visitor(), portico.visitor()]) {
    const answer = await passkey.use(visitor, await visitor.open(portico.authorizeUrl(client)));
    expect(await claimsOf(answer)).toMatchObject({ sub: user.id, acr: '2', amr: [method, 'mfa'] });
  }
});

test('a key without a PIN is a second factor only, even if it is given a PIN later', async () => {
  const { user, passkey } = await enrolled({ verifiesUser: false });
  const visitor = portico.visitor();
  const answer = await passkey.use(visitor, await portico.authorize(client, user, {}, visitor));
  expect((await claimsOf(answer)).amr).toEqual(['pwd', 'hwk', 'mfa']);

  passkey.verifiesUser = true;
  expect(problemOn(await passkey.use(portico.visitor()))).toMatch(/only as a second step/);
});

test.each([
  ['does not verify its user', { verifiesUser: false }, /verification/],
  ['is used on another site', { origin: 'https://phishing.example' }, /origin/],
  ['has another private key', { keys: generateKeyPairSync('ec', { namedCurve: 'P-256' }) }, /signature/],
  ['is unknown', { id: Buffer.from('unknown') }, /unknown/],
  ['names another user', { userHandle: 'c29tZW9uZQ' }, /another user/],
  ['is a clone whose counter lags', { counter: 2 }, /counter/],
])('a passkey that %s is refused', async (_, fault, cause) => {
  const { passkey } = await enrolled({ counter: 10 });
  const page = await Object.assign(passkey, fault).use(portico.visitor());
  expect([page.status, headingOf(page), portico.refusalOf(page).cause]).toEqual([
    401,
    'Sign in',
    expect.stringMatching(cause),
  ]);
});

test('an answer is good once, for its own challenge and browser, and not for long', async () => {
  const { passkey } = await enrolled({ synced: true });
  const visitor = portico.visitor();
  const other = portico.visitor();
  const page = await visitor.open('/auth/login');
  const otherPage = await other.open('/auth/login');
  const credential = passkey.assertion(page);
  const state = page.html.querySelector('[name=state]').getAttribute('value');

  expect((await other.submit(otherPage, { credential }, FORM)).status).toBe(401);
  expect(problemOn(await other.submit(otherPage, { credential, state }, FORM))).toMatch(
    /not started in this browser/,
  );
  expect(headingOf(await visitor.submit(page, { credential }, FORM))).toBe('You are signed in');
  expect(problemOn(await visitor.submit(page, { credential, form_id: 'other' }, FORM))).toMatch(
    /already used/,
  );
  portico.clock.advance(31 * 60);
  expect(problemOn(await passkey.use(other, otherPage))).toMatch(/took too long/);
});

test("one user's passkey is not another's second factor, nor can it be registered or removed by them", async () => {
  const ada = await enrolled();
  const eve = await enrolled();
  const visitor = await signedIn(portico, ada.user);
  expect(
    (
      await new Passkey({ ...eve.passkey, userHandle: undefined }).use(
        visitor,
        await visitor.open('/account'),
      )
    ).status,
  ).toBe(401);
  expect(problemOn(await new Passkey({ id: ada.passkey.id }).enrol(eve.owner))).toMatch(/already registered/);
  const [{ id }] = await portico.sql('SELECT id FROM factors WHERE user_id = $1', [ada.user.id]);
  expect(
    (await eve.owner.submit(await eve.owner.open('/account'), { id }, 'form[action$=remove]')).status,
  ).toBe(404);
});

test('a passkey stops working when it is removed or its user is disabled', async () => {
  const removed = await enrolled();
  const disabled = await enrolled();
  await removed.owner.submit(await removed.owner.open('/account'), {}, 'form[action$=remove]');
  await portico.transaction((tx) =>
    portico.app.get(UsersService).update(tx, disabled.user.id, { disabled: true }),
  );
  for (const { passkey } of [removed, disabled])
    expect((await passkey.use(portico.visitor())).status).toBe(401);
});

test('registration refuses another origin, certificates and a long name, and keeps a name as text', async () => {
  const { owner } = await enrolled();
  const certified = new Passkey({
    attestation: ['packed', new Map([['x5c', [Buffer.from('a certificate')]]])],
  });
  expect(
    portico.refusalOf(await new Passkey({ origin: 'https://phishing.example' }).enrol(owner)).cause,
  ).toMatch(/origin/);
  expect(portico.refusalOf(await certified.enrol(owner)).cause).toMatch(/not asked for/);
  expect(problemOn(await new Passkey().enrol(owner, { name: 'x'.repeat(61) }))).toMatch(/at most 60/);

  const account = await new Passkey().enrol(owner, { name: '<b>"Work"</b>' });
  expect(account.html.querySelector('#factors').text).toContain('<b>"Work"</b>');
  expect(account.html.querySelectorAll('#factors b')).toEqual([]);
});

test('a mangled credential is refused, never an error', async () => {
  const { owner, passkey } = await enrolled();
  const pages = [await owner.open('/auth/login'), await owner.open('/auth/second-factor/passkey')];
  const good = JSON.parse(passkey.assertion(pages[0]));
  const field = fc.constantFrom('clientDataJSON', 'authenticatorData', 'signature', 'attestationObject');
  const junk = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.base64String());
  const mangled = fc
    .tuple(field, junk)
    .map(([name, value]) => ({ ...good, response: { ...good.response, signature: 'AA', [name]: value } }));
  const check = async (credential, page) => {
    expect([400, 401]).toContain(
      (await owner.submit(pages[page], { credential: JSON.stringify(credential) }, FORM)).status,
    );
  };
  await fc.assert(fc.asyncProperty(fc.oneof(junk, mangled), fc.nat(1), check), { seed: 5, numRuns: 60 });
});

test('under an IP address, where browsers allow none, passkeys are not offered', async () => {
  const server = await portico.replica({ ISSUER: 'http://127.0.0.1:{port}' });
  const visitor = await signedIn(server, await portico.createUser());
  const pages = await Promise.all(
    ['/auth/login', '/account', '/auth/second-factor/passkey'].map((path) => visitor.open(path)),
  );
  await server.stop();
  expect(pages.map(({ status, text }) => [status, /(Use|Add) a passkey/.test(text)])).toEqual([
    [200, false],
    [200, false],
    [404, false],
  ]);
});
