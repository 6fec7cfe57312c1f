import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { randomUUID } from 'node:crypto';
import { HeldRoles } from '../../src/access/roles/held-roles.js';
import { Database } from '../../src/platform/database/database.js';
import { AdminApi } from '../support/administration.js';
import { EXCHANGE } from '../support/api.js';
import { Portico, withPortico } from '../support/portico.js';

let portico: Portico;
let api: AdminApi;

beforeAll(async () => {
  portico = await Portico.start();
  api = await AdminApi.of(portico);
  await api.expect('POST', 'roles', { name: 'clerk' });
  await api.expect('POST', 'roles', { name: 'manager', includes: ['clerk'] });
  await api.expect('POST', 'groups', { name: 'sales', roles: ['manager'] });
  await api.expect('POST', 'scopes', { name: 'orders', roles: ['clerk'] });
});
afterAll(() => portico.stop());

const SCOPE = 'openid roles read orders';
const newClient = (settings = {}, id?: string) => portico.createClient({ scope: SCOPE, ...settings }, { id });
const newRole = async (fields = {}) =>
  (await api.expect('POST', 'roles', { name: randomUUID(), ...fields })).name;
const rolesIn = (token: string) => decodeJwt(token).roles;
const userInfo = async (bearer: string) => (await portico.call('/oauth/userinfo', { bearer })).json;

test('the roles claim goes wherever groups goes, and follows the holder at each refresh', async () => {
  const client = await newClient();
  const user = await portico.createUser({ groups: ['sales'] });
  const tokens = await portico.tokensFor(client, user, { scope: SCOPE });
  const held = ['clerk', 'manager'];
  expect([tokens.scope, rolesIn(tokens.access_token), rolesIn(tokens.id_token)]).toEqual([SCOPE, held, held]);
  expect((await userInfo(tokens.access_token)).roles).toEqual(held);
  expect((await portico.introspect(client, tokens.access_token)).roles).toEqual(held);

  await api.expect('PATCH', `users/${user.id}`, { groups: [] });
  expect(await portico.introspect(client, tokens.access_token)).toMatchObject({
    scope: 'openid roles read',
    roles: [],
  });
  const lost = (await portico.refresh(client, tokens.refresh_token)).json;
  expect([lost.scope, rolesIn(lost.access_token)]).toEqual(['openid roles read', []]);

  await api.expect('PATCH', `users/${user.id}`, { roles: ['clerk'] });
  const back = (await portico.refresh(client, lost.refresh_token)).json;
  expect([back.scope, rolesIn(back.access_token)]).toEqual([SCOPE, ['clerk']]);
});

test('roles is in no token without its scope, unless it is asked for by name', async () => {
  const user = await portico.createUser({ roles: ['clerk'] });
  const claims = JSON.stringify({ id_token: { roles: null } });
  const named = await portico.tokensFor(await newClient(), user, { claims });
  const barred = await portico.tokensFor(await newClient({ scope: 'openid' }), user, { claims });
  expect([named.access_token, named.id_token, barred.id_token].map(rolesIn)).toEqual([
    undefined,
    ['clerk'],
    undefined,
  ]);
});

test('someone without the role signs in to an API without its scope, and can refresh as they first asked', async () => {
  const resource = 'https://orders.example';
  await api.expect('POST', 'resources', { uri: resource, scopes: ['orders'] });
  const client = await newClient();
  const scope = 'openid roles orders';
  const tokens = await portico.tokensFor(client, await portico.createUser(), { scope, resource });
  expect(decodeJwt(tokens.access_token)).toMatchObject({ aud: resource, scope: 'openid roles' });

  const again = await portico.refresh(client, tokens.refresh_token, { scope });
  expect(again.json.scope).toBe('openid roles');
  expect((await portico.refresh(client, again.json.refresh_token, { scope: 'orders' })).outcome).toEqual([
    400,
    'invalid_scope',
  ]);
  expect(portico.logs.filter(({ msg }) => msg === 'request hint').map(({ cause }) => cause)).toContainEqual(
    expect.stringContaining('holds none of the roles that the scope orders is for: clerk'),
  );
});

test("an exchanged token of a service has that service's roles, not those of the client that exchanges it", async () => {
  const first = 'https://first.example';
  const second = 'https://second.example';
  const caller = await newClient({ roles: ['clerk'] });
  const middle = await newClient({
    roles: [await newRole()],
    grant_types: [EXCHANGE],
    token_exchange_audiences: [second],
  });
  await api.expect('POST', 'resources', { uri: first, scopes: ['orders'], client_ids: [middle.id] });
  await api.expect('POST', 'resources', { uri: second, scopes: ['orders', 'read'] });
  const own = (await portico.token(caller, { scope: 'roles orders', resource: first })).json;
  const { access_token } = (await portico.exchange(middle, own.access_token, second)).json;
  expect(decodeJwt(access_token)).toMatchObject({ sub: caller.id, scope: 'roles orders', roles: ['clerk'] });

  await api.expect('PATCH', `clients/${middle.id}`, { roles: ['clerk'] });
  await api.expect('PATCH', `clients/${caller.id}`, { roles: null });
  expect(await portico.introspect(middle, access_token)).toMatchObject({ scope: 'roles', roles: [] });
});

test("a client's role shows only to that client and in tokens for its API, and goes with the client", async () => {
  const wiki = await newClient({}, 'wiki');
  const other = await newClient();
  await api.expect('POST', 'roles', { name: 'wiki/editor' });
  await api.expect('POST', 'resources', { uri: 'https://wiki.example', client_ids: ['wiki'] });
  const user = await portico.createUser({ roles: ['wiki/editor'] });
  const seenBy = async (client, resource?: string) =>
    rolesIn((await portico.passwordGrant(client, user, { scope: 'roles', resource })).json.access_token);
  expect([await seenBy(wiki), await seenBy(other), await seenBy(other, 'https://wiki.example')]).toEqual([
    ['wiki/editor'],
    [],
    ['wiki/editor'],
  ]);

  await api.expect('DELETE', 'clients/wiki');
  expect((await api.send('GET', `roles/${encodeURIComponent('wiki/editor')}`)).status).toBe(404);
  expect((await api.get(`users/${user.id}`)).roles).toEqual([]);
});

test('deleting a role takes it from every holder, and opens neither its scope nor its client', async () => {
  const role = await newRole();
  const including = await newRole({ includes: [role] });
  const group = randomUUID();
  const scope = randomUUID();
  await api.expect('POST', 'groups', { name: group, roles: [role] });
  await api.expect('POST', 'scopes', { name: scope, roles: [role] });
  const service = await newClient({ scope: `read ${scope}`, roles: [role] });
  const app = await newClient({ allowed_roles: [role] });
  const user = await portico.createUser({ roles: [role, including], groups: [group] });
  const access = async () => [
    (await portico.token(service)).json.scope,
    (await portico.passwordGrant(app, user)).status,
  ];
  expect(await access()).toEqual([`read ${scope}`, 200]);

  await api.expect('DELETE', `roles/${role}`);
  expect(await access()).toEqual(['read', 400]);
  expect(portico.refusalOf(await portico.passwordGrant(app, user)).cause).toContain('no such role exists');
  // Other edits of what it guarded still work, and keep it closed.
  await api.expect('PATCH', `scopes/${scope}`, { description: 'Still closed' });
  await api.expect('PATCH', `clients/${app.id}`, { client_name: 'Still closed' });
  await api.expect('POST', 'roles', { name: role });
  expect(await access()).toEqual(['read', 400]);
  expect((await api.send('DELETE', `scopes/${scope}`)).outcome).toEqual([409, 'conflict']);
});

test('a bad role, or an unknown one anywhere, is refused with its cause and changes nothing', async () => {
  const client = await newClient();
  const user = await portico.createUser();
  const registered = await portico.register();
  const state = () =>
    Promise.all(['roles', 'groups', 'scopes', 'users', 'clients'].map((path) => api.all(path)));
  const before = await state();
  const unknown = 'has clark, which is no role; did you mean clerk?';
  for (const [method, path, body, problem] of [
    ['PATCH', 'roles/clerk', { includes: ['manager'] }, 'would make a circle: clerk > manager > clerk'],
    ['POST', 'roles', { name: 'self', includes: ['self'] }, 'would make a circle: self > self'],
    ['POST', 'roles', { name: 'new', includes: ['clark'] }, unknown],
    ['POST', 'roles', { name: 'nowhere/editor' }, 'no operator has made such a client'],
    ['POST', 'roles', { name: `${registered.id}/editor` }, 'no operator has made such a client'],
    ['POST', 'roles', { name: 'a,b' }, 'without commas'],
    ['POST', 'roles', { name: '..' }, 'more than dots'],
    ['POST', 'roles', { name: 'cle\u200brk' }, 'invisible'],
    ['PATCH', 'scopes/offline_access', { roles: ['clerk'] }, 'grants decide'],
    ['PATCH', `users/${user.id}`, { roles: ['clark'], groups: ['made on the way'] }, unknown],
    ['PATCH', 'groups/sales', { roles: ['clark'] }, unknown],
    ['PATCH', 'scopes/orders', { roles: ['clark'] }, unknown],
    ['PATCH', 'scopes/admin', { roles: ['clerk'] }, 'for administrators alone'],
    ['PATCH', `clients/${client.id}`, { roles: ['clark'] }, unknown],
    ['PATCH', `clients/${client.id}`, { allowed_roles: ['clark'] }, unknown],
  ] as const) {
    const { status, json } = await api.send(method, path, body);
    expect([path, status, json.error_description]).toEqual([path, 400, expect.stringContaining(problem)]);
  }
  expect(await state()).toEqual(before);
});

test('two edits at once cannot make a circle between them', async () => {
  const one = await newRole();
  const other = await newRole();
  const answers = await Promise.all([
    api.send('PATCH', `roles/${one}`, { includes: [other] }),
    api.send('PATCH', `roles/${other}`, { includes: [one] }),
  ]);
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 400]);
});

test('a client and its roles can be changed and deleted at the same moment', async () => {
  for (let round = 0; round < 4; round++) {
    const { id } = await newClient();
    const role = await newRole({ name: `${id}/editor` });
    await api.expect('PATCH', `clients/${id}`, { roles: [role] });
    const answers = await Promise.all([
      api.send(round % 2 ? 'DELETE' : 'PATCH', `clients/${id}`, { allowed_roles: [role] }),
      api.send(round < 2 ? 'DELETE' : 'PATCH', `roles/${encodeURIComponent(role)}`, {
        description: 'Changed',
      }),
    ]);
    expect(answers.filter(({ status }) => status >= 500)).toEqual([]);
  }
});

test('a grant that was left without any scope can be refreshed as it was asked for', async () => {
  const client = await newClient();
  const { refresh_token } = (
    await portico.passwordGrant(client, await portico.createUser(), { scope: 'orders' })
  ).json;
  expect((await portico.refresh(client, refresh_token, { scope: 'orders' })).json.scope).toBe('');
});

test("until a server has roles, a scope named roles is the operator's own", () =>
  withPortico({}, async (plain) => {
    await (await AdminApi.of(plain)).expect('POST', 'resources', { uri: 'urn:news', scopes: ['read'] });
    const client = await plain.createClient({ scope: 'roles read' });
    expect(rolesIn((await plain.token(client)).json.access_token)).toBeUndefined();
    expect((await plain.token(client, { resource: 'urn:news' })).json.scope).toBe('read');
  }));

test('the audit log has what a new user or client was given, and the attribute that changed', async () => {
  const { id } = await portico.createUser({
    groups: ['sales'],
    attributes: { bio: 'x'.repeat(1500), level: 1 },
  });
  await api.expect('PATCH', `users/${id}`, { attributes: { bio: 'x'.repeat(1500), level: 2 } });
  const client = await newClient({ roles: ['clerk'] });
  const entries = [
    ...(await api.all('audit', { user: id })),
    ...(await api.all('audit', { client_id: client.id })),
  ];
  expect(entries.map(({ metadata }) => JSON.parse(metadata.changes))).toMatchObject([
    { attributes: { old: { level: 1 }, new: { level: 2 } } },
    { groups: { new: ['sales'] } },
    { roles: { new: ['clerk'] } },
  ]);
});

test('a client cannot register roles, claims or a hook for itself', async () => {
  const token_hook = { url: 'https://hooks.example' };
  const { id } = await portico.register({
    roles: ['manager'],
    claims: [{ name: 'tier', value: 1 }],
    token_hook,
  });
  const stored = await api.get(`clients/${id}`);
  expect([stored.roles, stored.claims, stored.token_hook]).toEqual([undefined, undefined, undefined]);
});

test('users are found by a role that they hold in any way, and the audit log has its story', async () => {
  const role = await newRole();
  const including = await newRole({ includes: [role] });
  await api.expect('POST', 'groups', { name: role, roles: [including] });
  const holders = [await portico.createUser({ roles: [role] }), await portico.createUser({ groups: [role] })];
  expect((await api.all('users', { role })).map(({ id }) => id).sort()).toEqual(
    holders.map(({ id }) => id).sort(),
  );

  await api.expect('DELETE', `roles/${role}`);
  const story = (await api.all('audit')).filter(({ metadata }) => metadata.role === role);
  expect(story.map(({ type, actor }) => `${type} by ${actor}`)).toEqual([
    'role_deleted by client ops',
    'role_saved by client ops',
  ]);
});

test('roles add no query to a token', async () => {
  const statements: string[] = [];
  portico.app.get(Database).onQuery((_, sql) => statements.push(sql));
  const client = await newClient({ roles: ['manager'] });
  const now = jest.spyOn(portico.clock, 'now').mockReturnValue(portico.clock.now() + 5000);
  try {
    let { refresh_token } = (
      await portico.passwordGrant(client, await portico.createUser({ groups: ['sales'] }))
    ).json;
    statements.length = 0;
    for (let round = 0; round < 3; round++) {
      expect((await portico.token(client)).json.scope).toContain('orders');
      ({ refresh_token } = (await portico.refresh(client, refresh_token)).json);
    }
  } finally {
    now.mockRestore();
  }
  expect(statements.filter((sql) => /refresh_families/.test(sql)).length).toBeGreaterThanOrEqual(3);
  expect(statements.filter((sql) => /FROM "?(roles|scopes|user_groups)\b/.test(sql))).toEqual([]);
});

test("an API's own scope named roles can still be declared, and still goes to no other API", async () => {
  await api.expect('POST', 'scopes', { name: 'roles', description: 'Manage roles' });
  await api.expect('POST', 'resources', { uri: 'https://hr.example', scopes: ['roles'] });
  await api.expect('POST', 'resources', { uri: 'https://news.example', scopes: ['read'] });
  const client = await newClient();
  const scopeAt = async (resource: string) =>
    (await portico.token(client, { scope: 'roles read', resource })).json.scope;
  expect([await scopeAt('https://hr.example'), await scopeAt('https://news.example')]).toEqual([
    'roles',
    'read',
  ]);
});

test('in any graph, the held roles are those that can be reached, each by a real path', () => {
  const name = fc.constantFrom(...'abcdefgh');
  const graph = fc.array(fc.tuple(name, fc.array(name, { maxLength: 3 }))).map((entries) => new Map(entries));
  const property = fc.property(graph, fc.array(name, { maxLength: 2 }), (includes, roles) => {
    let reached = roles;
    for (let step = 0; step < 8; step++)
      reached = [
        ...new Set(reached.flatMap((role) => (includes.has(role) ? [role, ...includes.get(role)] : []))),
      ];
    const held = new HeldRoles({ roles }, includes);
    expect(held.names.sort()).toEqual(reached.filter((role) => includes.has(role)).sort());
    for (const role of held.names) {
      const path = held.pathTo(role).roles;
      expect(roles).toContain(path.at(-1));
      path.slice(1).forEach((including, index) => expect(includes.get(including)).toContain(path[index]));
    }
  });
  fc.assert(property, { seed: 1 });
});
