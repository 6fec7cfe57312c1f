import { decodeJwt } from 'jose';
import { randomUUID } from 'node:crypto';
import { AdminApi, equip, signedIn } from '../support/administration.js';
import { DEVICE, passPages, type TestClient } from '../support/api.js';
import { headingOf, problemOn } from '../support/authenticators.js';
import { Portico } from '../support/portico.js';
import { formOn, save } from '../support/visitor.js';

let portico: Portico;
let api: AdminApi;
let client: TestClient;

beforeAll(async () => {
  portico = await Portico.start();
  api = await AdminApi.of(portico);
  client = await portico.createClient({
    grant_types: ['authorization_code', 'refresh_token', 'password', DEVICE],
  });
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const password = 'correct horse battery';
const as = (login: string) => ({ email: login, password });

describe('a username', () => {
  test('signs in without an address, in any letter case, and no stand-in address shows anywhere', async () => {
    const created = await api.expect('POST', 'users', { username: 'Zoë <b>', password });
    expect(created).toMatchObject({ username: 'Zoë <b>', email: null, email_verified: false });
    const visitor = portico.visitor();
    const tokens = await portico.tokensFor(
      client,
      as('ZOE\u0308 <B>'),
      { scope: 'openid profile email' },
      visitor,
    );
    const { sub, preferred_username, email } = decodeJwt(tokens.id_token);
    expect([sub, preferred_username, email]).toEqual([created.id, 'Zoë <b>', undefined]);
    expect((await portico.introspect(client, tokens.access_token)).username).toBe('Zoë <b>');
    expect(await api.all('users', { search: 'zo' })).toEqual([created]);

    const admin = await signedIn(portico);
    const own = [
      '/',
      '/account',
      '/account/password',
      '/auth/logout',
      portico.authorizeUrl(client, { prompt: 'consent' }),
    ];
    const administered = [
      'users',
      `users/${created.id}`,
      `users/${created.id}/settings`,
      'audit?user=zoë <b>',
    ];
    for (const page of [
      ...own.map((path) => visitor.open(path)),
      ...administered.map((path) => admin.open(`/admin/${path}`)),
    ]) {
      const { url, text } = await page;
      expect([url, text.includes('Zoë &lt;b&gt;'), /no-address|Zoë <b>/.test(text)]).toEqual([
        url,
        true,
        false,
      ]);
    }
  });

  test("is one user's alone, and stands for no other's address", async () => {
    await api.expect('POST', 'users', { username: 'bo', email: 'bo@example.com' });
    await api.expect('POST', 'users', { username: 'cy@example.com' });
    await api.expect('POST', 'users', { username: 'di@example.com', email: 'di@example.com' });
    const { id } = await portico.createUser();
    for (const fields of [
      { username: 'BO' },
      { username: 'ｂｏ' },
      { username: 'Bo@Example.com' },
      { email: 'CY@example.com' },
    ])
      for (const [method, path] of [
        ['POST', 'users'],
        ['PATCH', `users/${id}`],
      ])
        expect([fields, (await api.send(method, path, fields)).outcome]).toEqual([fields, [409, 'conflict']]);

    const racing = [
      { username: 'ed@example.com' },
      { email: 'ed@example.com' },
      { username: 'ED@example.com' },
    ];
    const answers = await Promise.all(racing.map((fields) => api.send('POST', 'users', fields)));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
  });

  test('or an address has to remain, by the API and in the form', async () => {
    const user = await portico.createUser({ email_verified: true });
    const patch = (fields: object) => api.send('PATCH', `users/${user.id}`, fields);
    expect((await patch({ remove_email: true })).status).toBe(400);
    expect((await patch({ username: 'fay', email: null })).json.email).toBe(user.email);

    const admin = await signedIn(portico);
    expect(
      (await save(admin, await admin.open(`/admin/users/${user.id}/settings`), { email: '' })).status,
    ).toBe(303);
    expect(await api.get(`users/${user.id}`)).toMatchObject({ email: null, email_verified: false });
    expect([
      (await portico.passwordGrant(client, user)).status,
      (await portico.passwordGrant(client, as('fay'))).status,
    ]).toEqual([400, 200]);
    for (const fields of [{ username: null }, { email_verified: true }])
      expect((await patch(fields)).status).toBe(400);
    expect((await patch({ username: null, email: user.email })).json).toMatchObject({
      username: null,
      email: user.email,
    });
    await api.expect('POST', 'users', { username: 'fay' });
  });

  test('shares its limit on guesses with the address', async () => {
    const user = await portico.createUser({ username: 'gil' });
    let status = 400;
    for (let guess = 0; guess < 20 && status === 400; guess++)
      ({ status } = await portico.passwordGrant(client, { email: 'gil', password: 'wrong' }));
    expect([status, (await portico.passwordGrant(client, user)).status]).toEqual([429, 429]);
  });

  test('cannot pass for another actor in the audit log', async () => {
    await api.expect('POST', 'users', { username: 'system', password, admin: true });
    const { access_token } = (
      await portico.passwordGrant(await portico.createClient({ scope: 'admin' }), as('system'))
    ).json;
    await new AdminApi(portico, access_token).expect('POST', 'roles', { name: 'clerk' });
    expect(await api.all('audit', { type: 'role_saved' })).toMatchObject([{ actor: 'user system' }]);
  });
});

test.each([
  [{}, 'email is required for a user who has no username'],
  [{ username: 'x', email: 'x@no-address.invalid' }, 'leave it out'],
  [{ username: ' ada' }, 'outer spaces'],
  [{ username: 'a\u200bda' }, 'invisible'],
  [{ username: 'a\nda' }, 'one line'],
  [{ username: 'x', attributes: [] }, 'must be an object'],
  [{ username: 'x', attributes: { a: 'é'.repeat(8200) } }, 'at most 16 KiB'],
  [{ username: 'x', attributes: { a: 2 ** 60 } }, 'put it in quotes'],
  [{ username: 'x', attributes: { a: [[[[[[[[1]]]]]]]] } }, 'at most 8 levels'],
  [{ username: 'x', groups: Array.from({ length: 1001 }, String) }, 'at most 1000'],
])('a bad user is refused: %#', async (fields, problem) => {
  const { status, json } = await api.send('POST', 'users', fields);
  expect([status, json.error_description]).toEqual([400, expect.stringContaining(problem)]);
});

test('attributes are kept as they are, replaced whole, cleared by null, and in no token by themselves', async () => {
  const attributes = { department: 'Sales', nested: { list: [1, 'two', null] } };
  const user = await portico.createUser({ attributes });
  expect((await api.get(`users/${user.id}`)).attributes).toEqual(attributes);
  const { id_token } = (await portico.passwordGrant(client, user, { scope: 'openid profile' })).json;
  expect(JSON.stringify(decodeJwt(id_token))).not.toContain('Sales');
  for (const given of [{ other: true }, null])
    expect((await api.expect('PATCH', `users/${user.id}`, { attributes: given })).attributes).toEqual(
      given ?? {},
    );
});

test('the form of a user with the largest attributes can be saved', async () => {
  const attributes = { projects: Array.from({ length: 400 }, (_, id) => ({ id, role: 'dev', tags: ['a'] })) };
  const { id } = await portico.createUser({ attributes });
  const admin = await signedIn(portico);
  expect(
    (await save(admin, await admin.open(`/admin/users/${id}/settings`), { username: 'big' })).status,
  ).toBe(303);
  expect(await api.get(`users/${id}`)).toMatchObject({ username: 'big', attributes });
});

test("no client can have a user's id, which is the sub of that user's tokens", async () => {
  const { id } = await portico.createUser();
  const create = (client_id: string) => api.send('POST', 'clients', { client_id, grant_types: [] });
  expect([(await create(id)).status, (await create(randomUUID())).status]).toEqual([409, 201]);
});

describe('a temporary password', () => {
  const TITLE = 'Choose a new password';
  const choose = (visitor, page, chosen: string) =>
    visitor.submit(page, { new_password: chosen, confirmation: chosen });

  test('opens nothing until it is changed, and then the app that was waiting', async () => {
    const user = await portico.createUser({ must_change_password: true, admin: true });
    const refused = await portico.passwordGrant(client, user);
    expect([refused.status, portico.refusalOf(refused).cause]).toEqual([
      400,
      expect.stringContaining('choose a new password'),
    ]);

    const visitor = portico.visitor();
    const page = await visitor.signIn(user, await visitor.open(portico.authorizeUrl(client)));
    for (const path of ['/account', '/admin', '/device', portico.authorizeUrl(client)])
      expect(headingOf(await visitor.open(path))).toBe(TITLE);
    expect((await visitor.open(portico.authorizeUrl(client, { prompt: 'none' }))).params.error).toBe(
      'login_required',
    );
    expect(problemOn(await choose(visitor, page, password))).toContain('another password');

    const chosen = { ...user, password: 'one of my very own' };
    const { code } = (await passPages(visitor, await choose(visitor, page, chosen.password), chosen)).params;
    expect((await portico.redeem(client, code)).status).toBe(200);
    expect([
      (await portico.passwordGrant(client, user)).status,
      (await portico.passwordGrant(client, chosen)).status,
    ]).toEqual([400, 200]);
    const [{ metadata }] = await api.all('audit', { user: user.id, type: 'user_updated' });
    expect(JSON.parse(metadata.changes)).toEqual({ must_change_password: { old: true, new: false } });
  });

  test('cannot be changed without the second factor, from an old session, or when no change is due', async () => {
    const guarded = await portico.createUser({ must_change_password: true });
    const idle = await portico.createUser({ must_change_password: true });
    const ordinary = await portico.createUser();
    await equip(portico, guarded);
    for (const [user, waits, sentTo] of [
      [guarded, 0, '/auth/second-factor'],
      [ordinary, 0, '/'],
      [idle, 1800, '/auth/login'],
    ] as const) {
      const visitor = await signedIn(portico, user);
      portico.clock.advance(waits);
      const form = {
        ...formOn(await visitor.open('/auth/logout')).hidden,
        new_password: 'chosen by a stranger',
        confirmation: 'chosen by a stranger',
      };
      expect((await visitor.send('/auth/new-password', { form })).location.pathname).toBe(sentTo);
      expect(await api.all('audit', { user: user.id, type: 'password_changed' })).toEqual([]);
    }
  });

  test("is set by the dashboard's reset, and ends with a password that is not temporary", async () => {
    const { id } = await portico.createUser();
    const admin = await signedIn(portico);
    await save(admin, await admin.open(`/admin/users/${id}/password`), { must_change_password: 'on' });
    expect((await api.get(`users/${id}`)).must_change_password).toBe(true);
    expect((await api.expect('PATCH', `users/${id}`, { password })).must_change_password).toBe(false);
  });
});
