import { decodeJwt } from 'jose';
import { AdminApi } from '../support/administration.js';
import type { TestUser } from '../support/api.js';
import { soon } from '../support/events.js';
import { Portico } from '../support/portico.js';

let portico: Portico;
let api: AdminApi;
let ada: TestUser;

beforeAll(async () => {
  portico = await Portico.start();
  api = await AdminApi.of(portico);
  await api.expect('POST', 'roles', { name: 'clerk' });
  await api.expect('POST', 'roles', { name: 'manager', includes: ['clerk'] });
  await api.expect('POST', 'roles', { name: 'auditor' });
  await api.expect('POST', 'groups', { name: 'sales', roles: ['manager'] });
  await api.expect('POST', 'scopes', {
    name: 'hr',
    roles: ['clerk'],
    claims: [
      { name: 'department', from: 'attributes.department', in: ['access_token', 'userinfo'] },
      { name: 'tier', value: 'silver' },
      { name: 'desk', from: 'attributes.desk' },
    ],
  });
  await api.expect('POST', 'scopes', {
    name: 'books',
    roles: ['auditor'],
    claims: [{ name: 'ledger', value: 1 }],
  });
  ada = await portico.createUser({
    username: 'Ada',
    groups: ['sales'],
    profile: { name: 'Ada Lovelace', address: { country: 'UK' } },
    attributes: { department: 'Sales', 'a.b': 'whole', office: { floor: 0, open: false } },
  });
});
afterAll(() => portico.stop());

const newClient = (claims = []) =>
  portico.createClient({ scope: 'openid email roles read hr books', claims });

async function seenBy(client, scope: string, user = ada) {
  const { access_token, id_token } = (await portico.passwordGrant(client, user, { scope })).json;
  return {
    access_token: decodeJwt(access_token),
    id_token: decodeJwt(id_token),
    userinfo: (await portico.call('/oauth/userinfo', { bearer: access_token })).json,
    introspect: () => portico.introspect(client, access_token),
  };
}

describe('claim rules', () => {
  test('copy each kind of value to all three places, and leave out what is not there', async () => {
    const values = {
      email: ada.email,
      username: 'Ada',
      groups: ['sales'],
      roles: ['clerk', 'manager'],
      'profile.name': 'Ada Lovelace',
      'profile.address.country': 'UK',
      'attributes.a.b': 'whole',
      'attributes.office.floor': 0,
      'attributes.office': { floor: 0, open: false },
      'attributes.constructor': undefined,
      'profile.nickname': undefined,
    };
    const client = await newClient(Object.keys(values).map((from) => ({ name: from, from })));
    const { introspect, ...places } = await seenBy(client, 'openid');
    for (const claims of [...Object.values(places), await introspect()])
      expect(Object.keys(values).map((name) => claims[name])).toEqual(Object.values(values));
  });

  test("of a scope go only where they say and only with it, and the client's own come last", async () => {
    const client = await newClient([{ name: 'tier', value: 'gold', in: ['id_token'] }]);
    const pick = ({ access_token, id_token, userinfo }) =>
      [access_token, id_token, userinfo].map(({ department, tier }) => [department, tier]);
    expect(pick(await seenBy(client, 'openid hr'))).toEqual([
      ['Sales', 'silver'],
      [undefined, 'gold'],
      ['Sales', 'silver'],
    ]);
    expect(pick(await seenBy(client, 'openid'))).toEqual([
      [undefined, undefined],
      [undefined, 'gold'],
      [undefined, undefined],
    ]);
  });

  test('leave introspection with the scope that gave them', async () => {
    const user = await portico.createUser({ roles: ['clerk'], attributes: { department: 'HR' } });
    const { introspect } = await seenBy(
      await newClient([{ name: 'tier', value: 'gold' }]),
      'openid hr',
      user,
    );
    await api.expect('PATCH', `users/${user.id}`, { roles: [] });
    const { scope, department, tier } = await introspect();
    expect([scope, department, tier]).toEqual(['openid', undefined, 'gold']);
  });

  test('show in introspection as the last of them set the claim', async () => {
    await api.expect('POST', 'scopes', { name: 'teams', claims: [{ name: 'teams', from: 'groups' }] });
    const client = await portico.createClient({
      scope: 'openid teams',
      claims: [{ name: 'teams', value: ['red'] }],
    });
    expect((await (await seenBy(client, 'openid teams')).introspect()).teams).toEqual(['red']);
  });

  test('cannot make introspection name another user, or a role that is gone', async () => {
    const user = await portico.createUser({ username: 'bo', roles: ['clerk'] });
    const rules = [
      { name: 'username', value: 'admin@example.com' },
      { name: 'perms', from: 'roles' },
    ];
    const forged = await seenBy(await newClient(rules), 'openid', user);
    const honest = await seenBy(await newClient([{ name: 'username', from: 'username' }]), 'openid', user);
    await api.expect('PATCH', `users/${user.id}`, { roles: [] });
    expect(await forged.introspect()).toMatchObject({ username: user.email, perms: [] });
    expect((await honest.introspect()).username).toBe('bo');
  });

  test("give a service's token the fixed values alone", async () => {
    const client = await newClient([
      { name: 'tier', value: false },
      { name: 'email', from: 'email' },
    ]);
    const { tier, email } = decodeJwt((await portico.token(client)).json.access_token);
    expect([tier, email]).toEqual([false, undefined]);
  });

  test.each([
    ...['sub', 'aud', 'scope', 'client_id', 'grant_id', 'cnf', 'amr', 'active', 'SUB', 'Scope'].map(
      (name) => [[{ name, value: 'x' }], `claims[0].name cannot be ${name}`],
    ),
    [[{ name: 'roles', value: ['manager'] }], 'only a rule that has from: roles'],
    [[{ name: 'roles', from: 'groups' }], 'only a rule that has from: roles'],
    [[{ name: '__proto__', value: {} }], 'cannot be __proto__'],
    [[{ name: 'a' }], 'claims[0].from or value is required'],
    [[{ name: 'a', from: 'email', value: 1 }], 'cannot be given together'],
    [[{ name: 'a', from: 'passwordHash' }], 'must be email, username'],
    [[{ name: 'a', from: 'profile.shoe_size' }], 'names no field of the profile'],
    [[{ name: 'a', value: 1, in: [] }], 'must not be empty'],
    [[{ name: 'a', value: 1, in: ['refresh_token'] }], 'must be one of'],
    [[{ name: 'a', value: 'x'.repeat(5000) }], 'at most 4 KiB'],
    [
      [
        { name: 'a', value: 1 },
        { name: 'a', value: 2, in: ['userinfo'] },
      ],
      'claims[1].name is set by claims[0] already',
    ],
    [Array.from({ length: 51 }, (_, n) => ({ name: `c${n}`, value: n })), 'at most 50'],
  ])('bad rules are refused on scopes and clients alike: %#', async (claims, problem) => {
    for (const path of ['scopes/hr', 'clients/ops']) {
      const { status, json } = await api.send('PATCH', path, { claims });
      expect([status, json.error_description]).toEqual([400, expect.stringContaining(problem)]);
    }
  });

  test('a token of more than 8 KB is issued, and is a finding', async () => {
    const finding = async () => (await api.get('overview')).checklist.find(({ id }) => id === 'large_tokens');
    expect((await finding()).passed).toBe(true);
    const client = await newClient(['a', 'b'].map((name) => ({ name, value: 'x'.repeat(3000) })));
    expect((await portico.token(client)).json.access_token.length).toBeGreaterThan(8000);
    await soon(async () =>
      expect(await finding()).toMatchObject({ passed: false, finding: expect.stringContaining(client.id) }),
    );
    expect((await api.expect('POST', 'tokens/preview', { client_id: client.id })).findings).toEqual([
      expect.stringContaining('8 KB'),
    ]);
  });
});

describe('the preview', () => {
  const preview = (client, request = {}) =>
    api.expect('POST', 'tokens/preview', { client_id: client.id, user: 'ada', ...request });
  const reasonsOf = (items) =>
    Object.fromEntries(
      items.map(({ name, included, reason }) => [name, `${included ? '+' : '-'} ${reason}`]),
    );

  test('has the claims of the real tokens, and issues nothing', async () => {
    const client = await newClient([{ name: 'who', from: 'username' }]);
    const scope = 'openid email roles hr books';
    const shown = await preview(client, { scope });
    expect(JSON.stringify(shown)).not.toContain('eyJ');
    expect(
      [
        await api.all('audit', { client_id: client.id, type: 'token_created' }),
        await api.all(`users/${ada.id}/grants`),
      ]
        .flat()
        .filter(({ client_id }) => client_id === client.id),
    ).toEqual([]);

    const real = await seenBy(client, scope);
    const lasting = (claims) => ({ ...claims, jti: 0, iat: 0, exp: 0, auth_time: 0, grant_id: 0, sid: 0 });
    for (const place of ['access_token', 'id_token', 'userinfo'])
      expect(lasting(shown[place].claims)).toEqual(lasting(real[place]));
  });

  test('says where each scope, role and claim came from, and why others are missing', async () => {
    const shown = await preview(await newClient([{ name: 'tier', value: 'gold' }]), {
      scope: 'openid hr books',
    });
    expect(reasonsOf(shown.scopes)).toEqual({
      openid: '+ the client may ask for it, and it needs no role',
      hr: '+ for the role clerk, which is held through the role manager, through the group sales',
      books: expect.stringMatching(/^- .* holds none of the roles that the scope books is for: auditor$/),
    });
    expect(reasonsOf(shown.roles).manager).toBe('+ held through the group sales');
    expect(reasonsOf(shown.id_token.reasons)).toMatchObject({
      sub: "+ the protocol's own",
      tier: expect.stringMatching(
        /^\+ from a rule of the client, .* in place of the value from a rule of the scope hr/,
      ),
      department: '- its rule puts it only in access_token and userinfo',
      desk: '- the user has no attributes.desk',
      ledger: '- it comes with the scope books, which is left out',
      email: '- the scope email was not asked for',
    });
  });

  test('shows the refusal that the client would get, and refuses what names no one', async () => {
    const closed = await portico.createClient({ allowed_roles: ['auditor'] });
    const foreign = await preview(await newClient(), { scope: 'openid write' });
    expect([foreign.refusal.error, foreign.access_token, reasonsOf(foreign.scopes).write[0]]).toEqual([
      'invalid_scope',
      undefined,
      '-',
    ]);
    expect((await preview(closed)).refusal).toMatchObject({
      error: 'access_denied',
      cause: expect.stringContaining('auditor'),
    });
    const legacy = await portico.createClient({ grant_types: ['password'], require_second_factor: true });
    expect((await preview(legacy)).refusal.cause).toContain('second factor');
    for (const request of [{ client_id: 'nothing' }, { client_id: closed.id, user: 'nobody' }])
      expect((await api.send('POST', 'tokens/preview', request)).outcome).toEqual([404, 'not_found']);
  });
});
