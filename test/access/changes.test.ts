import { decodeJwt, SignJWT } from 'jose';
import pg from 'pg';
import { AdminApi, equip, signedIn } from '../support/administration.js';
import { CALLBACK, DEVICE, EXCHANGE } from '../support/api.js';
import { headingOf } from '../support/authenticators.js';
import type { Answer } from '../support/http.js';
import { Portico, withPortico } from '../support/portico.js';
import { formOn, save, valuesOn } from '../support/visitor.js';
import { eventually } from '../support/wait.js';

// What the table of rules cannot show: replicas, races, changes that are changed back, and rules of one path.

const JWT_SECRET = 'a secret from when HS256 was in use';
const RESOURCE = 'https://orders.example';

let portico: Portico, replica: Portico, api: AdminApi;

beforeAll(async () => {
  portico = await Portico.start({ JWT_SECRET, INTROSPECTION_PUBLIC: 'false' });
  [replica, api] = [await portico.replica(), await AdminApi.of(portico)];
  await api.expect('POST', 'resources', { uri: RESOURCE, scopes: ['read'] });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), replica.stop()]));

const change = (client, changes) => api.expect('PATCH', `clients/${client.id}`, changes);
const tokenOf = async (client, form = {}) => (await portico.token(client, form)).json.access_token;

async function administrator(fields = {}) {
  const user = await portico.createUser({ admin: true, ...fields });
  const client = await portico.createClient({ scope: 'admin' });
  const own = new AdminApi(portico, (await portico.passwordGrant(client, user)).json.access_token);
  return { user, own, visitor: await signedIn(portico, user) };
}

/** Makes a change that `request` has to wait for, after it has been admitted. */
async function whileItWaits(sql: string, request: () => Promise<Answer>): Promise<Answer> {
  const operator = new pg.Client(portico.settings.DATABASE_URL);
  await operator.connect();
  await operator.query(`BEGIN; ${sql}`);
  const answer = request();
  const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  await eventually(async () => (await portico.sql(waiting)).length > 0);
  await operator.query('COMMIT');
  await operator.end();
  return answer;
}

describe('a right that was taken cannot be taken back', () => {
  test('on a replica that has the client cached', async () => {
    const own = (await AdminApi.of(portico, 'cached')).at(replica);
    await own.get('scopes');
    await change({ id: 'cached' }, { scope: 'read' });
    const answer = await own.send('PATCH', 'clients/cached', { scope: 'admin' });
    expect(answer.outcome).toEqual([403, 'insufficient_scope']);
    expect(replica.refusalOf(answer).cause).toMatch(/^the token has lost the scope admin/);
  });

  test("by a client's request that was waiting for that change", async () => {
    const own = await AdminApi.of(portico, 'racer');
    const narrow = `UPDATE clients SET settings = settings || '{"scope": "read"}' WHERE id = 'racer'`;
    expect(
      (await whileItWaits(narrow, () => own.send('PATCH', 'clients/racer', { scope: 'admin' }))).status,
    ).toBe(403);
    expect((await api.get('clients/racer')).scope).toBe('read');
  });

  test("by an administrator's form that was", async () => {
    const { user, visitor } = await administrator();
    const page = await visitor.open(`/admin/users/${user.id}/settings`);
    const demote = `UPDATE users SET admin = false WHERE id = '${user.id}'`;
    expect((await whileItWaits(demote, () => save(visitor, page, { version: undefined }))).status).toBe(403);
    expect((await api.get(`users/${user.id}`)).admin).toBe(false);
  });

  test('by a session without the second factor that its group has just come to need', async () => {
    const { visitor } = await administrator({ groups: ['racers'] });
    const page = await visitor.open('/admin/groups/edit?key=racers');
    const demand = `SELECT pg_advisory_xact_lock(hashtextextended('portico:groups', 0));
      UPDATE user_groups SET require_second_factor = true WHERE name = 'racers'`;
    expect((await whileItWaits(demand, () => save(visitor, page, { version: undefined }))).status).toBe(403);
    expect((await api.get('groups/racers')).require_second_factor).toBe(true);
  });

  test('by a registration that was being replaced', async () => {
    const { json } = await portico.call('/clients/register', {
      json: { grant_types: ['client_credentials'] },
    });
    const { client_id, registration_access_token: bearer } = json;
    const takeOver = `UPDATE clients SET management_token_hash = NULL WHERE id = '${client_id}'`;
    const put = () => portico.call(`/clients/register/${client_id}`, { method: 'PUT', bearer, json });
    expect((await whileItWaits(takeOver, put)).status).toBe(401);
  });
});

test('a token that is revoked while a rule refuses it stays revoked when the rule is lifted', async () => {
  const client = await portico.createClient();
  const user = await portico.createUser();
  const revoked = await portico.tokensFor(client, user);
  const kept = await portico.tokensFor(client, user);
  await change(client, { allowed_groups: ['others'] });
  await portico.post('/oauth/revoke', client, { token: revoked.access_token });
  await change(client, { allowed_groups: null });
  expect((await portico.introspect(client, revoked.access_token)).active).toBe(false);
  expect((await portico.introspect(client, kept.access_token)).active).toBe(true);
});

test('an exchanged token loses what the client that it came from has lost', async () => {
  const caller = await portico.createClient();
  const service = await portico.createClient({
    grant_types: [EXCHANGE],
    token_exchange_audiences: [RESOURCE],
  });
  await api.expect('PATCH', `resources/${encodeURIComponent(RESOURCE)}`, { client_ids: [service.id] });
  const { access_token } = (
    await portico.exchange(service, await tokenOf(caller, { scope: 'read', resource: RESOURCE }), RESOURCE)
  ).json;
  expect((await portico.introspect(service, access_token)).scope).toBe('read');
  await change(caller, { scope: 'write' });
  expect((await portico.introspect(service, access_token)).scope).toBe('');
  expect((await api.expect('POST', 'tokens/inspect', { token: access_token })).withheld_scopes).toEqual({
    read: 'the scope read is not allowed for this client',
  });
  await change(service, { token_exchange_audiences: [] });
  expect(await portico.introspect(service, access_token)).toEqual({ active: false });
});

test('claims that were asked for by name, and groups, end with the right to them', async () => {
  const client = await portico.createClient();
  const user = await portico.createUser({ groups: ['a', 'b'] });
  const claims = JSON.stringify({ userinfo: { email: null } });
  const { access_token: bearer } = await portico.tokensFor(client, user, { scope: 'openid groups', claims });
  expect((await portico.call('/oauth/userinfo', { bearer })).json.email).toBe(user.email);
  await api.expect('PATCH', `users/${user.id}`, { groups: ['b', 'c'] });
  expect((await portico.introspect(client, bearer)).groups).toEqual(['b']);
  await change(client, { scope: 'openid' });
  expect((await portico.call('/oauth/userinfo', { bearer })).json).toEqual({ sub: user.id });
  expect((await portico.introspect(client, bearer)).groups).toBeUndefined();
});

test('a waiting request and a code meet what their client has come to require', async () => {
  const client = await portico.createClient();
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  const ask = () => visitor.open(portico.authorizeUrl(client, { prompt: 'consent' }));
  const allow = async (page) => (await visitor.submit(page, { decision: 'allow' })).params;
  const first = await ask();
  const second = await ask();
  const { code } = await allow(await ask());

  await change(client, { require_pushed_authorization_requests: true });
  expect((await allow(first)).error_description).toMatch(/must push/);
  await change(client, {
    require_pushed_authorization_requests: null,
    token_endpoint_auth_method: 'none',
    grant_types: ['authorization_code'],
  });
  expect((await allow(second)).error_description).toMatch(/PKCE/);
  expect((await portico.redeem({ id: client.id }, code)).outcome).toEqual([400, 'invalid_grant']);
});

test("the device page asks for a new sign-in after the client's default_max_age", async () => {
  const tv = await portico.createClient({ grant_types: [DEVICE], default_max_age: 0 });
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  portico.clock.advance(1);
  const page = await visitor.open(
    (await portico.post('/oauth/device_authorization', tv, {})).json.verification_uri_complete,
  );
  expect(headingOf(page)).toBe('Sign in');
  expect(headingOf(await visitor.signIn(user, page))).toMatch(/^Allow/);
});

test('the password grant does not confirm the password of a user whom the client does not admit', async () => {
  const client = await portico.createClient({ allowed_groups: ['others'] });
  const user = await portico.createUser();
  const right = await portico.passwordGrant(client, user);
  expect([right.status, right.json]).toEqual([
    400,
    (await portico.passwordGrant(client, { ...user, password: 'wrong' })).json,
  ]);
});

test('a leftover HS256 secret opens nothing here, and the checklist names it', async () => {
  const client = await portico.createClient({
    grant_types: ['client_credentials', EXCHANGE],
    scope: 'admin read',
    token_exchange_audiences: [RESOURCE],
  });
  const claims = decodeJwt(await tokenOf(client));
  const sign = (more = {}) =>
    new SignJWT({ ...claims, ...more })
      .setProtectedHeader({ alg: 'HS256', typ: 'at+jwt' })
      .sign(Buffer.from(JWT_SECRET));
  const forged = await sign();
  const answer = await new AdminApi(portico, forged).send('GET', 'users');

  expect([answer.status, portico.refusalOf(answer).cause]).toEqual([
    401,
    expect.stringContaining('OAUTH2_JWT_SECRET'),
  ]);
  expect((await portico.exchange(client, forged, RESOURCE)).outcome).toEqual([400, 'invalid_request']);
  expect((await portico.introspect(client, forged)).active).toBe(true);
  for (const odd of [
    { amr: 1 },
    { aud: {} },
    { exchanged_from: [null] },
    { userinfo_claims: 'email' },
    { groups: 1 },
    { exchanged_from: null },
  ])
    expect(await portico.introspect(client, await sign(odd))).toEqual({ active: false });
  expect((await api.get('overview')).checklist).toContainEqual(
    expect.objectContaining({ id: 'leftover_signing_secret', passed: false }),
  );
});

describe('a self-registered client', () => {
  test('is shown the address of its user only with their consent to it', async () => {
    const client = await portico.register();
    const ours = await portico.createClient();
    const user = await portico.createUser();
    const shown = async (params, caller = client) => {
      const tokens = await portico.tokensFor(caller, user, params);
      return Promise.all(
        [tokens.access_token, tokens.refresh_token].map(
          async (token) => (await portico.introspect(caller, token)).username,
        ),
      );
    };
    expect(await shown({ scope: 'read' })).toEqual([undefined, undefined]);
    expect(await shown({ scope: 'read email' })).toEqual([user.email, user.email]);
    expect(await shown({ scope: 'read' }, ours)).toEqual([user.email, user.email]);
  });

  test('keeps a scope that an operator gave it, and loses one that is no longer open', async () => {
    const client = await portico.register({ scope: 'read write' });
    await change(client, { scope: 'read write billing' });
    await withPortico(
      { ...portico.settings, SERVER_PORT: undefined, REGISTRATION_SCOPES: 'read' },
      async (narrower) => {
        expect((await narrower.token(client)).json.scope).toBe('read billing');
        expect((await narrower.token(client, { scope: 'write' })).outcome).toEqual([400, 'invalid_scope']);
      },
    );
  });

  test("never has an open API's scope without consent: not from an operator, and not by a refresh", async () => {
    const uri = 'urn:open';
    const user = await portico.createUser();
    await api.expect('POST', 'resources', { uri, scopes: ['mail', 'write'], open_to_self_registered: true });
    const client = await portico.register({ scope: 'read write' });
    const { refresh_token } = (await portico.passwordGrant(client, user)).json;
    await change(client, { scope: 'read write mail' });
    await withPortico(
      { ...portico.settings, SERVER_PORT: undefined, REGISTRATION_SCOPES: 'read' },
      async (narrower) => {
        expect((await narrower.introspect(client, refresh_token)).scope).toBe('read');
        expect((await narrower.refresh(client, refresh_token)).json.scope).toBe('read');
      },
    );
    expect((await portico.token(client, { scope: 'mail' })).outcome).toEqual([400, 'invalid_scope']);
    await api.expect('DELETE', `resources/${uri}`);
    expect((await portico.token(client, { scope: 'mail' })).outcome).toEqual([400, 'invalid_scope']);
  });

  test.each([
    ['rotates its secret', (id) => api.expect('POST', `clients/${id}/rotate-secret`, { overlap: 0 }), 401],
    ['sets its secret', (id) => change({ id }, { client_secret: 'chosen by an operator' }), 401],
    ['revokes its tokens', (id) => api.expect('POST', `clients/${id}/revoke-tokens`), 401],
    ['gives it a rate limit', (id) => change({ id }, { token_rate_limit: 5 }), 200],
    [
      'saves its form as it is',
      async (id) => {
        const visitor = await signedIn(portico);
        expect((await save(visitor, await visitor.open(`/admin/clients/${id}/settings`))).status).toBe(303);
      },
      200,
    ],
  ])('is answered at once, on any replica, after an operator %s', async (_, decide, status) => {
    const metadata = {
      grant_types: ['refresh_token', 'client_credentials'],
      dpop_bound_access_tokens: false,
      client_name: 'My App ',
    };
    const { json } = await portico.call('/clients/register', { json: metadata });
    const manage = (request) =>
      replica.call(`/clients/register/${json.client_id}`, {
        bearer: json.registration_access_token,
        ...request,
      });
    expect((await manage({})).status).toBe(200);
    await decide(json.client_id);
    expect(
      (
        await manage({
          method: 'PUT',
          json: {
            client_id: json.client_id,
            grant_types: ['refresh_token'],
            token_endpoint_auth_method: 'none',
          },
        })
      ).status,
    ).toBe(status);
  });
});

describe('what another replica gives before it has heard of a change', () => {
  /** @returns the last token that it gave */
  async function stealWhile(client, operator: () => Promise<unknown>): Promise<string> {
    const stolen = [(await replica.token(client)).json.access_token];
    await operator();
    await eventually(async () => !stolen[stolen.push((await replica.token(client)).json.access_token) - 1]);
    return stolen.at(-2);
  }
  const isActive = async (token) => (await api.expect('POST', 'tokens/inspect', { token })).active;

  test.each([
    ['a rotation', (client) => api.expect('POST', `clients/${client.id}/rotate-secret`, { overlap: 0 })],
    ['a new secret', (client) => change(client, { client_secret: 'chosen by an operator' })],
  ])('ends with the revocation after %s', async (_, replace) => {
    const client = await portico.createClient();
    let revoking;
    const token = await stealWhile(client, async () => {
      await replace(client);
      revoking = api.expect('POST', `clients/${client.id}/revoke-tokens`);
    });
    await revoking;
    expect(await isActive(token)).toBe(false);
  });

  test.each([
    [
      'enabled',
      (client) => change(client, { disabled: true }),
      (client) => change(client, { disabled: false }),
    ],
    [
      'made anew',
      (client) => api.expect('DELETE', `clients/${client.id}`),
      (client) => portico.createClient({}, client),
    ],
  ])('stays ended when the client is %s, and new tokens work at once', async (_, shut, reopen) => {
    const client = await portico.createClient();
    const token = await stealWhile(client, () => shut(client));
    await reopen(client);
    expect([await isActive(token), await isActive(await tokenOf(client))]).toEqual([false, true]);
  });
});

test('Allow grants no more than the page showed', async () => {
  const client = await portico.createClient({ grant_types: ['authorization_code', DEVICE] });
  const user = await portico.createUser();
  const visitor = await signedIn(portico, user);
  const { verification_uri_complete } = (
    await portico.post('/oauth/device_authorization', client, { scope: 'email' })
  ).json;
  await change(client, { scope: 'openid' });
  const claims = JSON.stringify({ userinfo: { email: null } });
  const pages = [
    await visitor.open(portico.authorizeUrl(client, { claims })),
    await visitor.open(verification_uri_complete),
  ];
  await change(client, { scope: 'openid email' });
  for (const page of pages) {
    const again = await visitor.submit(page, { decision: 'allow' });
    expect([page, again].map(({ text }) => text.includes('See your email address'))).toEqual([false, true]);
    const done = await visitor.submit(again, { decision: 'allow' });
    expect([again.status, done.params.code ?? headingOf(done)]).toEqual([
      200,
      expect.stringMatching(/^[\w-]{43}$|is connected/),
    ]);
  }
});

describe("an administrator's own ways to sign in need a recent sign-in", () => {
  test('in the dashboard', async () => {
    const { user, visitor } = await administrator();
    const other = await portico.createUser();
    const route = `/admin/users/${user.id}`;
    const password = await visitor.open(`${route}/password`);
    const settings = await visitor.open(`${route}/settings`);
    const { csrf_token } = formOn(password).hidden;
    portico.clock.advance(601);

    const answers = [
      await visitor.send(password.url),
      await save(visitor, password, { password: 'a new password' }),
    ];
    for (const action of ['links/password_reset', 'factors/x/remove', 'identities/x/unlink'])
      answers.push(
        await visitor.send(`/admin/users/${user.id.toUpperCase()}/${action}`, {
          form: { csrf_token, decision: 'allow' },
        }),
      );
    expect(answers.map(({ params }) => params.reason)).toEqual(Array(5).fill('recent'));
    const refused = await save(visitor, settings, { email: 'thief@example.com' });
    expect([refused.status, valuesOn(refused).email]).toEqual([403, ['thief@example.com']]);
    expect((await save(visitor, await visitor.open(`/admin/users/${other.id}/password`))).status).toBe(303);

    await visitor.signIn(user);
    expect((await save(visitor, refused, { email: `new.${user.email}` })).status).toBe(303);
  });

  test('and through the API', async () => {
    const { user, own } = await administrator();
    const other = await portico.createUser();
    await equip(portico, user);
    portico.clock.advance(601);
    const answers = await Promise.all([
      own.send('PATCH', `users/${user.id}`, { password: 'a new password' }),
      own.send('PATCH', `users/${user.id}`, { email: 'thief@example.com' }),
      own.send('POST', `users/${user.id}/links`, { purpose: 'password_reset' }),
      own.send('DELETE', `users/${user.id}/factors/${(await api.all(`users/${user.id}/factors`))[0].id}`),
      own.send(
        'DELETE',
        `users/${user.id}/identities/${(await api.all(`users/${user.id}/identities`))[0].id}`,
      ),
    ]);
    expect(answers.map(({ outcome }) => outcome)).toEqual(
      Array(5).fill([401, 'insufficient_user_authentication']),
    );
    await own.expect('PATCH', `users/${user.id}`, { email: user.email, profile: { name: 'Ada' } });
    await own.expect('PATCH', `users/${other.id}`, { password: 'a new password' });
  });
});

test('a secret in the wrong field is in neither the log nor the refusals', async () => {
  const secret = 'correcthorsebatt';
  const chosen = await portico.createClient({}, { secret });
  const generated = await portico.createClient();
  const swapped = await portico.token({ id: secret, secret: chosen.id });
  const mistyped = 'Tr0ub4dor3xyzabc';
  for (const id of [`"${secret}"`, generated.secret, mistyped])
    await portico.call(portico.authorizeUrl({ id }).replace(portico.url, ''));
  await portico.token(generated, { scope: generated.secret });
  await portico.token(generated, { grant_type: api.token });
  const last = await portico.call(`/clients/register/${generated.secret}`);

  expect(portico.refusalOf(swapped)).toMatchObject({ expected: chosen.id, received: "that client's secret" });
  await eventually(async () => (await api.all('refusals', { request_id: last.requestId })).length > 0);
  const everything = JSON.stringify([portico.logs, await api.all('refusals'), await api.all('audit')]);
  expect(
    [secret, generated.secret, mistyped, api.token.slice(-40)].filter((one) => everything.includes(one)),
  ).toEqual([]);
});

test('a claims parameter over 4096 characters is refused, and nothing is stored', async () => {
  const client = await portico.createClient();
  const claims = JSON.stringify({ id_token: { sub: { value: 'x'.repeat(60_000) } } });
  const form = {
    response_type: 'code',
    client_id: client.id,
    redirect_uri: CALLBACK,
    scope: 'openid',
    claims,
  };
  const expected = 'claims must be at most 4096 characters long';
  expect((await portico.call('/oauth/authorize', { form })).params.error_description).toBe(expected);
  expect((await portico.post('/oauth/par', client, form)).json.error_description).toBe(expected);
  expect(
    await portico.sql(`SELECT FROM pending_authorizations WHERE request->>'clientId' = $1`, [client.id]),
  ).toEqual([]);
});
