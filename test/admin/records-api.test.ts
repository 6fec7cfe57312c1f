import { fieldsOf } from '../../src/platform/http/fields.js';
import { UserFields } from '../../src/users/user-fields.js';
import { AdminApi, equip, signedIn } from '../support/administration.js';
import { ADMIN, CALLBACK } from '../support/api.js';
import { Portico, withPortico } from '../support/portico.js';

let portico: Portico;
let api: AdminApi;

beforeAll(async () => {
  portico = await Portico.start({ REGISTRATION: 'token' });
  api = await AdminApi.of(portico);
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const SERVICE = { grant_types: ['client_credentials'], scope: 'read' };
const credentialsOf = ({ client_id: id, client_secret: secret }) => ({ id, secret });
const isActive = async (token: string) => (await api.expect('POST', 'tokens/inspect', { token })).active;
const actsOn = async (query: Record<string, string>) =>
  (await api.all('audit', query))
    .filter(({ actor }) => actor === 'client ops')
    .map(({ type }) => type)
    .reverse();

describe('clients', () => {
  test('one is created, changed, disabled and deleted, and each step is audited', async () => {
    const created = await api.send('POST', 'clients', {
      ...SERVICE,
      client_name: 'Billing',
      access_token_lifetime: 90,
    });
    expect([created.status, created.json.source]).toEqual([201, 'admin']);
    const client = credentialsOf(created.json);
    const path = `clients/${client.id}`;
    const { access_token, expires_in } = (await portico.token(client)).json;
    expect(expires_in).toBe(90);
    expect(JSON.stringify([await api.get(path), await api.get('clients')])).not.toMatch(
      /"client_secret"|hash/i,
    );

    const changed = await api.expect('PATCH', path, { scope: 'read write', access_token_lifetime: null });
    expect(changed).toMatchObject({ client_name: 'Billing', scope: 'read write' });
    expect((await portico.token(client)).json).toMatchObject({ expires_in: 3600, scope: 'read write' });

    await api.expect('PATCH', path, { disabled: true });
    expect((await portico.token(client)).outcome).toEqual([401, 'invalid_client']);
    await api.expect('PATCH', path, { disabled: false });
    expect([(await portico.token(client)).status, await isActive(access_token)]).toEqual([200, false]);

    expect((await api.send('DELETE', path)).status).toBe(204);
    expect((await api.send('GET', path)).outcome).toEqual([404, 'not_found']);
    expect(await actsOn({ client_id: client.id })).toEqual([
      'client_registered',
      'client_updated',
      'client_updated',
      'token_revoked',
      'client_updated',
      'token_revoked',
      'client_deleted',
    ]);
  });

  test('the old secret works for the overlap and no longer', async () => {
    const old = credentialsOf(await api.expect('POST', 'clients', SERVICE));
    const fresh = credentialsOf(await api.expect('POST', `clients/${old.id}/rotate-secret`, { overlap: 60 }));
    const statuses = async () => [(await portico.token(old)).status, (await portico.token(fresh)).status];
    expect(await statuses()).toEqual([200, 200]);
    portico.clock.advance(61);
    expect(await statuses()).toEqual([401, 200]);
  });

  test("revoking its tokens spares other clients' and its later ones", async () => {
    const one = await portico.createClient();
    const other = await portico.createClient();
    const before = [await portico.token(one), await portico.token(other)];
    await api.expect('POST', `clients/${one.id}/revoke-tokens`);
    const tokens = [...before, await portico.token(one)].map(({ json }) => json.access_token);
    expect(await Promise.all(tokens.map(isActive))).toEqual([false, true, true]);
  });
});

test.each([
  ['POST', 'clients', { ...SERVICE, client_id: 'ops' }, 409, 'client_id is already taken'],
  ['POST', 'clients', { ...SERVICE, client_id: 'portico-playground' }, 409, 'reserved'],
  ['POST', 'clients', { ...SERVICE, client_secret: 'short' }, 400, 'client_secret must be at least 8'],
  ['POST', 'clients', { redirect_uri: CALLBACK }, 400, 'did you mean redirect_uris?'],
  ['POST', 'clients', {}, 400, 'redirect_uris is required'],
  ['POST', 'clients', [], 400, 'must be an object'],
  ['PATCH', 'clients/ops', { client_id: 'other' }, 400, 'client_id is not a known field'],
  ['POST', 'clients/ops/rotate-secret', {}, 400, 'overlap is required'],
  ['POST', 'users', { password: 'long enough' }, 400, 'email is required'],
  ['POST', 'users', { email: ADMIN.email.toUpperCase() }, 409, 'email belongs to another user'],
  [
    'POST',
    'users',
    { email: 'a@example.com', profile: { birthdate: 'May' } },
    400,
    'profile.birthdate must be',
  ],
  ['POST', 'scopes', { name: 'openid' }, 409, 'name is already taken'],
  ['DELETE', 'scopes/openid', undefined, 409, 'built-in'],
  ['PATCH', 'scopes/read', { name: 'other' }, 400, 'name cannot be changed'],
  ['POST', 'resources', { uri: 'https://api.example', scopes: ['admin'] }, 400, 'scopes cannot include'],
  ['GET', 'users?limit=201', undefined, 400, 'limit must be'],
  ['GET', 'users?admin=maybe', undefined, 400, 'admin must be one of'],
  ['GET', 'users?cursor=nonsense', undefined, 400, 'cursor'],
  ['GET', 'scopes?cursor=!', undefined, 400, 'cursor'],
  ['GET', 'audit?from=2026-02-30', undefined, 400, 'from must be a date'],
  ['GET', 'overview?period=year', undefined, 400, 'period must be one of'],
])('%s %s with %j is refused', async (method, path, body, status, words) => {
  const answer = await api.send(method, path, body);
  expect([answer.status, answer.json.error_description]).toEqual([status, expect.stringContaining(words)]);
});

describe('users', () => {
  test('one is created, given a new password, disabled and deleted, and each step is audited', async () => {
    const login = { email: 'ada@example.com', password: 'the first password' };
    const created = await api.expect('POST', 'users', {
      ...login,
      groups: ['staff'],
      profile: { name: 'Ada' },
    });
    expect(created).toMatchObject({
      groups: ['staff'],
      has_password: true,
      admin: false,
      profile: { name: 'Ada' },
    });
    expect(JSON.stringify(created)).not.toMatch(/argon|"password"/);
    const client = await portico.createClient();
    const signsIn = async (password: string) =>
      (await portico.passwordGrant(client, { ...login, password })).status;

    await api.expect('PATCH', `users/${created.id}`, { password: 'the second password' });
    expect([await signsIn(login.password), await signsIn('the second password')]).toEqual([400, 200]);
    await api.expect('PATCH', `users/${created.id}`, { disabled: true });
    expect(await signsIn('the second password')).toBe(400);
    expect(await api.all('users', { disabled: 'true', group: 'staff' })).toMatchObject([
      { email: login.email },
    ]);
    await api.expect('DELETE', `users/${created.id}`);
    expect(await api.all('users', { search: 'ada' })).toEqual([]);
    expect(await actsOn({ user: created.id })).toEqual(
      expect.arrayContaining(['user_created', 'password_changed', 'user_updated', 'user_deleted']),
    );
  });

  test('null leaves each field as it is, and an empty value clears it', async () => {
    const fields = {
      email_verified: true,
      admin: true,
      disabled: true,
      groups: ['staff'],
      profile: { name: 'Bo' },
    };
    const created = await api.expect('POST', 'users', {
      ...fields,
      email: 'bo@example.com',
      password: 'a first password',
    });
    const nulls = Object.keys(fieldsOf(UserFields)).map((name) => [name, null]);
    expect(await api.expect('PATCH', `users/${created.id}`, Object.fromEntries(nulls))).toEqual(created);

    const empty = { email_verified: false, admin: false, disabled: false, groups: [], profile: {} };
    await api.expect('PATCH', `users/${created.id}`, { ...empty, remove_password: true });
    const { id, created_at } = created;
    expect(await api.get(`users/${id}`)).toEqual({
      ...empty,
      id,
      subject: id,
      email: 'bo@example.com',
      has_password: false,
      has_second_factor: false,
      self_registered: false,
      username: null,
      must_change_password: false,
      roles: [],
      attributes: {},
      created_at,
      updated_at: expect.any(String),
    });
  });

  test('removing a password ends sign-ins and tokens, once, and cannot go with a new one', async () => {
    const user = await portico.createUser();
    const client = await portico.createClient();
    const { access_token } = (await portico.passwordGrant(client, user)).json;
    const patch = (fields: object) => api.send('PATCH', `users/${user.id}`, fields);

    expect((await patch({ remove_password: true, password: 'another password' })).status).toBe(400);
    expect((await patch({ password: '' })).status).toBe(400);
    expect((await patch({ remove_password: false })).json.has_password).toBe(true);
    expect(await isActive(access_token)).toBe(true);

    await patch({ remove_password: true });
    await patch({ remove_password: true });
    expect(await isActive(access_token)).toBe(false);
    expect((await portico.passwordGrant(client, user)).outcome).toEqual([400, 'invalid_grant']);
    expect(await api.all('audit', { user: user.id, type: 'password_changed' })).toHaveLength(1);
    const history = await (await signedIn(portico)).open(`/admin/audit?user=${user.id}`);
    expect(history.text).toMatch(/ removed .* password/);
  });

  test('one administrator keeps a password, even when two are removed at once', () =>
    withPortico({}, async (own) => {
      const ops = await AdminApi.of(own);
      await own.createUser({ admin: true });
      await own.createUser({ admin: true, disabled: true });
      const both = await ops.all('users', { admin: 'true', disabled: 'false' });
      const answers = await Promise.all(
        both.map(({ id }) => ops.send('PATCH', `users/${id}`, { remove_password: true })),
      );
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 409]);
    }));

  test('the last administrator stays, even when two are removed at once', async () => {
    const second = await portico.createUser({ admin: true });
    const [first] = await api.all('users', { search: ADMIN.email });
    const both = await Promise.all(
      [first, second].map(({ id }) => api.send('PATCH', `users/${id}`, { admin: false })),
    );
    expect(both.map(({ status }) => status).sort()).toEqual([200, 409]);
    const [last] = await api.all('users', { admin: 'true' });
    expect((await api.send('PATCH', `users/${last.id}`, { disabled: true })).outcome).toEqual([
      409,
      'conflict',
    ]);
    expect((await api.send('DELETE', `users/${last.id}`)).outcome).toEqual([409, 'conflict']);
  });

  test('sessions and grants are listed and ended, also of a client that skips consent', async () => {
    const user = await portico.createUser();
    const asking = await portico.createClient();
    const skipping = await portico.createClient({ skip_consent: true });
    const visitor = await signedIn(portico, user);
    const kept = await portico.tokensFor(asking, user, {}, visitor);
    const withdrawn = await portico.tokensFor(skipping, user, {}, visitor);
    const path = `users/${user.id}`;
    expect(await api.all(`${path}/grants`, { limit: '1' })).toHaveLength(2);
    await api.expect('DELETE', `${path}/grants/${skipping.id}`);
    expect(await api.all(`${path}/grants`)).toMatchObject([
      { client_id: asking.id, scopes: ['openid'], refresh_tokens: 1 },
    ]);
    expect([await isActive(kept.refresh_token), await isActive(withdrawn.refresh_token)]).toEqual([
      true,
      false,
    ]);

    const [session] = await api.all(`${path}/sessions`);
    const stranger = await portico.createUser();
    expect((await api.send('DELETE', `users/${stranger.id}/sessions/${session.id}`)).status).toBe(404);
    await api.expect('DELETE', `${path}/sessions/${session.id}`);
    expect((await visitor.open('/admin')).url).toContain('/auth/login');

    await visitor.signIn(user);
    await api.expect('POST', `${path}/sign-out`);
    expect([await api.all(`${path}/sessions`), await isActive(kept.access_token)]).toEqual([[], false]);
  });

  test('factors and providers are listed and removed', async () => {
    const user = await portico.createUser();
    await equip(portico, user);
    for (const list of [`users/${user.id}/factors`, `users/${user.id}/identities`]) {
      const [item] = await api.all(list);
      expect(item.name ?? item.label).toBe('Phone');
      await api.expect('DELETE', `${list}/${item.id}`);
      expect(await api.all(list)).toEqual([]);
    }
    expect(await actsOn({ user: user.email })).toEqual(['factor_removed', 'identity_unlinked']);
  });

  test('without a mail server, an invitation is a link to pass on', async () => {
    const { id } = await api.expect('POST', 'users', { email: 'invited@example.com' });
    const link = await api.expect('POST', `users/${id}/links`, { purpose: 'invitation' });
    expect(link.mailed).toBe(false);
    expect(
      (await portico.visitor().open(link.url)).html.querySelector('input[type=password]'),
    ).not.toBeNull();
  });
});

test.each([
  ['scopes', 'name', 'orders/read', { description: 'See your orders' }, 'scope'],
  ['groups', 'name', 'Sales & Ops 100%', { require_second_factor: true }, 'group'],
  ['resources', 'uri', 'https://api.example/v1?x', { scopes: ['read'] }, 'resource'],
])('%s are created, changed, found and deleted', async (list, field, key, changes, noun) => {
  const path = `${list}/${encodeURIComponent(key)}`;
  expect((await api.send('POST', list, { [field]: key })).status).toBe(201);
  expect((await api.send('POST', list, { [field]: key })).status).toBe(409);
  await api.expect('PATCH', path, changes);
  await api.expect('PATCH', path, {});
  expect(await api.get(path)).toMatchObject({ [field]: key, ...changes });
  expect(await api.all(list, { search: key.toUpperCase() })).toHaveLength(1);
  expect(await api.all(list, { limit: '2' })).toEqual(await api.all(list));
  await api.expect('DELETE', path);
  expect((await api.send('GET', path)).status).toBe(404);
  expect(await actsOn({ type: `${noun}_deleted` })).toHaveLength(1);
});

test('a registration token is shown once, counts its uses and can be deleted', async () => {
  const { id, token } = await api.expect('POST', 'registration-tokens', {
    description: 'Partner',
    max_uses: 2,
  });
  const register = async () =>
    (await portico.call('/clients/register', { json: SERVICE, bearer: token })).status;
  expect(await register()).toBe(201);
  const listed = await api.all('registration-tokens');
  expect(listed).toMatchObject([{ id, uses_left: 1 }]);
  expect(JSON.stringify(listed)).not.toContain(token);
  await api.expect('DELETE', `registration-tokens/${id}`);
  expect(await register()).toBe(401);
});
