import { decodeJwt } from 'jose';
import { AdminApi, signedIn } from '../support/administration.js';
import { DEVICE } from '../support/api.js';
import { Portico } from '../support/portico.js';
import type { Visitor } from '../support/visitor.js';

const HOUR = 3600;
const DAY = 86_400;
const BOUND = { refresh_tokens_end_with_session: true };

/** Two servers on one database: one with the defaults, and one with both limits. */
let plain: Portico, limited: Portico;
let user;

beforeAll(async () => {
  plain = await Portico.start();
  limited = await plain.replica({
    ISSUER: undefined,
    SESSION_IDLE_TIMEOUT: String(HOUR),
    REFRESH_TOKEN_MAX_LIFETIME: String(10 * DAY),
  });
});
beforeEach(async () => {
  user = await plain.createUser();
});
afterEach(() => [plain, limited].forEach(({ clock }) => clock.reset()));
afterAll(() => Promise.all([plain.stop(), limited.stop()]));

const isSignedIn = async (visitor: Visitor) => (await visitor.send('/account')).status === 200;
const signOut = async (visitor: Visitor) => visitor.submit(await visitor.open('/auth/logout'));

/** A grant that keeps its latest refresh token. */
async function grantAt(server: Portico, settings = {}, scope = 'openid') {
  const client = await server.createClient(settings);
  const visitor = server.visitor();
  const grant = { client, visitor, ...(await server.tokensFor(client, user, { scope }, visitor)) };
  grant.refreshAfter = async (seconds: number, at = server) => {
    at.clock.advance(seconds);
    const answer = await at.refresh(client, grant.refresh_token);
    grant.refresh_token = answer.json.refresh_token ?? grant.refresh_token;
    return answer.status === 200 || at.refusalOf(answer).cause;
  };
  return grant;
}

test('by default an idle session lasts, and a grant outlives it for as long as it is refreshed', async () => {
  const grant = await grantAt(plain);
  plain.clock.advance(6 * DAY);
  expect(await isSignedIn(grant.visitor)).toBe(true);
  await signOut(grant.visitor);
  for (let month = 0; month < 3; month++) expect(await grant.refreshAfter(20 * DAY)).toBe(true);
});

test('a session ends when it has been idle, and at its absolute limit however it is used', async () => {
  const used = await signedIn(limited, user);
  const idle = await signedIn(limited, user);
  for (let step = 0; step < 3; step++) {
    limited.clock.advance(0.9 * HOUR);
    expect(await isSignedIn(used)).toBe(true);
  }
  const client = await limited.createClient({ skip_consent: true });
  expect((await idle.open(limited.authorizeUrl(client, { prompt: 'none' }))).params.error).toBe(
    'login_required',
  );
  const sessions = await (await AdminApi.of(limited)).all(`users/${user.id}/sessions`);
  expect(
    sessions.map(({ expires_at }) =>
      Math.round((Date.parse(expires_at) - limited.clock.now()) / 1000 / HOUR),
    ),
  ).toEqual([1]);

  limited.clock.advance(7 * DAY);
  await limited.sql('UPDATE sessions SET last_used_at = $1', [limited.clock.date()]);
  expect(await isSignedIn(used)).toBe(false);
});

test("a grant ends at the server's limit or its client's own, and introspection says when", async () => {
  const grant = await grantAt(limited);
  const { iat } = decodeJwt(grant.access_token);
  expect(await grant.refreshAfter(9 * DAY)).toBe(true);
  expect(((await limited.introspect(grant.client, grant.refresh_token)).exp - iat) / DAY).toBeCloseTo(10, 2);
  expect(await grant.refreshAfter(DAY)).toMatch(/reached its grant's maximum lifetime/);
  expect(await limited.introspect(grant.client, grant.refresh_token)).toEqual({ active: false });

  const longer = await grantAt(limited, { refresh_token_max_lifetime: 20 * DAY });
  expect([await longer.refreshAfter(19 * DAY), await longer.refreshAfter(DAY)]).toEqual([
    true,
    expect.stringContaining('maximum lifetime'),
  ]);
});

test('a new limit reaches the grants that exist', async () => {
  const grant = await grantAt(plain);
  expect(await grant.refreshAfter(11 * DAY, limited)).toMatch(/maximum lifetime/);
});

describe('with refresh_tokens_end_with_session', () => {
  test('signing out ends the grant and its access tokens, unless it has offline_access', async () => {
    const grant = await grantAt(plain, BOUND);
    const offline = await plain.tokensFor(
      grant.client,
      user,
      { scope: 'openid offline_access' },
      grant.visitor,
    );
    const elsewhere = await plain.tokensFor(grant.client, user);
    expect(await grant.refreshAfter(0)).toBe(true);
    await signOut(grant.visitor);

    expect(await grant.refreshAfter(0)).toMatch(/revoked/);
    expect(await plain.introspect(grant.client, grant.access_token)).toEqual({ active: false });
    for (const { refresh_token } of [offline, elsewhere])
      expect((await plain.refresh(grant.client, refresh_token)).status).toBe(200);
  });

  test('so does the end of its time', async () => {
    const grant = await grantAt(plain, BOUND);
    expect([await grant.refreshAfter(6 * DAY), await grant.refreshAfter(DAY)]).toEqual([
      true,
      expect.stringContaining("ended with its user's session"),
    ]);
    expect(await plain.introspect(grant.client, grant.refresh_token)).toEqual({ active: false });
  });

  test('signing out while its client is revoked is no deadlock', async () => {
    const api = await AdminApi.of(plain, 'revoker');
    for (let round = 0; round < 8; round++) {
      const { client, visitor } = await grantAt(plain, BOUND);
      await plain.authorize(client, user, {}, visitor);
      const page = await visitor.open('/auth/logout');
      const answers = await Promise.all([
        visitor.submit(page),
        api.send('POST', `clients/${client.id}/revoke-tokens`),
      ]);
      expect(answers.map(({ status }) => status)).toEqual([200, 204]);
    }
  });

  test('a refresh keeps the session from idling, and that of another client does not', async () => {
    const bound = await grantAt(limited, BOUND);
    const free = await grantAt(limited);
    for (let step = 0; step < 3; step++)
      expect([await bound.refreshAfter(0.9 * HOUR), await free.refreshAfter(0)]).toEqual([true, true]);
    expect([await isSignedIn(bound.visitor), await isSignedIn(free.visitor)]).toEqual([true, false]);
    expect(await bound.refreshAfter(HOUR)).toMatch(/session/);
    const grants = await (await AdminApi.of(limited, 'lister')).all(`users/${user.id}/grants`);
    expect(grants.find(({ client_id }) => client_id === bound.client.id).refresh_tokens).toBe(0);
  });

  test("a device's grant ends with the session that allowed it", async () => {
    const tv = await plain.createClient({ ...BOUND, grant_types: [DEVICE, 'refresh_token'] });
    const visitor = await signedIn(plain, user);
    const { verification_uri_complete, device_code } = (
      await plain.post('/oauth/device_authorization', tv, {})
    ).json;
    await visitor.submit(await visitor.open(verification_uri_complete), { decision: 'allow' });
    const { refresh_token } = (await plain.token(tv, { grant_type: DEVICE, device_code })).json;
    expect((await plain.introspect(tv, refresh_token)).active).toBe(true);
    await signOut(visitor);
    expect((await plain.refresh(tv, refresh_token)).outcome).toEqual([400, 'invalid_grant']);
  });

  test('the password grant, which has no session, gets a refresh token only with offline_access', async () => {
    const client = await plain.createClient(BOUND);
    const tokenFor = async (scope) => (await plain.passwordGrant(client, user, { scope })).json;
    expect(await tokenFor('read')).toEqual(expect.objectContaining({ scope: 'read' }));
    expect((await tokenFor('read')).refresh_token).toBeUndefined();
    expect((await plain.refresh(client, (await tokenFor('read offline_access')).refresh_token)).status).toBe(
      200,
    );
  });
});
