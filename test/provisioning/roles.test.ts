import { decodeJwt } from 'jose';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigApplier } from '../../src/provisioning/config-file/config-applier.js';
import { ConfigExporter } from '../../src/provisioning/config-file/config-exporter.js';
import { ConfigFile } from '../../src/provisioning/config-file/config-file.js';
import { AdminApi } from '../support/administration.js';
import { Portico, withPortico } from '../support/portico.js';
import { scratchFolder } from '../support/process.js';
import { WebhookReceiver } from '../support/webhook-receiver.js';

const CONFIG_FILE = join(scratchFolder(), 'portico.yaml');
const SHOP = { id: 'shop', secret: 'the secret of the shop' };
const ADA = { email: 'ada', password: 'correct horse battery' };
const FILE = `roles:
  - { name: manager, includes: [clerk, shop/editor] }
  - { name: clerk }
  - { name: shop/editor }
groups:
  - { name: sales, roles: [manager] }
scopes:
  - { name: 'orders:write', roles: [manager] }
  - name: hr
    claims:
      - { name: department, from: attributes.department, in: [access_token, userinfo] }
clients:
  - client_id: shop
    client_secret: ${SHOP.secret}
    grant_types: [client_credentials, password]
    scope: roles hr orders:write
    roles: [shop/editor]
    allowed_roles: [clerk]
    claims: [{ name: tier, value: gold }, { name: trial, value: false }]
    token_hook: { url: '\${HOOK_URL}', secret: '\${CLIENT_SHOP_HOOK_SECRET}' }
users:
  - { username: ada, password: ${ADA.password}, groups: [sales], attributes: { department: Sales, scope: [a], note: '$\${x}', password: $PATH, '<<': x } }
  - { username: bo, password: only for the first day, must_change_password: true }
`;

let portico: Portico;
let api: AdminApi;

function apply(content: string): Promise<void> {
  writeFileSync(CONFIG_FILE, content);
  return portico.app.get(ConfigApplier).onApplicationBootstrap();
}

const exportOf = ({ app }: Portico) => app.get(ConfigExporter).toYaml();

beforeAll(async () => {
  const { hook } = await WebhookReceiver.start();
  Object.assign(process.env, { HOOK_URL: hook.url, CLIENT_SHOP_HOOK_SECRET: hook.secret });
  writeFileSync(CONFIG_FILE, FILE);
  portico = await Portico.start({ CONFIG_FILE });
  api = await AdminApi.of(portico);
});
afterAll(() => portico.stop());

test('the file gives tokens what it declares, in any order, and writes nothing the second time', async () => {
  expect(decodeJwt((await portico.passwordGrant(SHOP, ADA)).json.access_token)).toMatchObject({
    scope: 'roles hr orders:write',
    roles: ['clerk', 'manager', 'shop/editor'],
    department: 'Sales',
    tier: 'gold',
    trial: false,
  });
  expect(decodeJwt((await portico.token(SHOP)).json.access_token)).toMatchObject({
    scope: 'roles hr',
    roles: ['shop/editor'],
  });

  const changes = async () => (await api.all('audit')).filter(({ actor }) => actor === 'configuration file');
  const before = await changes();
  await apply(FILE);
  expect(await changes()).toEqual(before);
});

test("a temporary password does not come back over the user's own", async () => {
  const [{ id, must_change_password }] = await api.all('users', { search: 'bo' });
  const own = { email: 'bo', password: 'one of my very own' };
  await api.expect('PATCH', `users/${id}`, { password: own.password, roles: ['clerk'] });
  await api.expect('PATCH', `users/${id}`, { must_change_password: true });
  await apply(FILE);
  await api.expect('PATCH', `users/${id}`, { must_change_password: false });
  expect([must_change_password, (await portico.passwordGrant(SHOP, own)).status]).toEqual([true, 200]);
});

const withUsers = (...users: object[]) =>
  apply(FILE + users.map((user) => `  - ${JSON.stringify(user)}\n`).join(''));
const userNamed = async (search: string) => (await api.all('users', { search }))[0];

test("a username can be passed on, and never brings its holder's account with it", async () => {
  await withUsers({ email: 'smith@example.com', username: 'john' });
  const { id } = await userNamed('smith@');
  const doe = { email: 'doe@example.com', username: 'john' };
  await withUsers(doe);
  expect([
    await userNamed('doe@'),
    portico.logs.findLast(({ msg }) => msg.includes('was skipped')).msg,
  ]).toEqual([undefined, expect.stringContaining(`belongs to user ${id}`)]);
  await withUsers(doe, { email: 'smith@example.com', username: 'johnny' });
  expect([await userNamed('smith@'), (await userNamed('doe@')).username]).toMatchObject([
    { id, username: 'johnny' },
    'john',
  ]);
});

test('what a limited administrator has set up is not promoted by the file, and does not stop a start', async () => {
  const desk = await AdminApi.of(portico, 'desk', 'portico:users');
  const linked = await portico.createUser();
  const verified = await portico.createUser();
  const verification = await desk.expect('POST', `users/${verified.id}/links`, {
    purpose: 'email_verification',
  });
  const { url } = await desk.expect('POST', `users/${linked.id}/links`, { purpose: 'password_reset' });
  const visitor = portico.visitor();
  await visitor.submit(await visitor.open(verification.url));
  await visitor.submit(await visitor.open(url), {
    new_password: 'known to the desk',
    confirmation: 'known to the desk',
  });
  await desk.expect('POST', 'users', { email: 'boss@example.com', password: 'known to the desk' });
  await desk.expect('POST', 'users', { email: 'squatter@example.com', username: 'root' });
  const logged = portico.logs.length;
  await withUsers(
    { email: 'boss@example.com', admin: true, disabled: true },
    { email: linked.email, admin: true },
    { email: verified.email, admin: true },
    { email: 'chief@example.com', username: 'root', admin: true },
  );

  expect((await api.all('users', { admin: 'true' })).map(({ email }) => email)).toEqual([
    'admin@example.com',
  ]);
  expect(portico.logs.slice(logged).filter(({ msg }) => msg.includes('was skipped'))).toHaveLength(4);
  expect((await userNamed('boss@')).disabled).toBe(true);
  await api.expect('DELETE', 'clients/desk');
});

test('the file vouches for the first address that it gives a user', async () => {
  await withUsers({ username: 'eve' });
  await withUsers({ username: 'eve', email: 'eve@example.com' });
  expect(await api.all('users', { search: 'eve' })).toMatchObject([
    { email: 'eve@example.com', email_verified: true },
  ]);
});

test('a number that YAML reads otherwise than it is written is warned of', () => {
  const { warnings } = new ConfigFile(
    'f',
    'users: [{ username: a, attributes: { zip: 01234, floor: 3 } }]',
    {},
  );
  expect(warnings).toEqual([expect.stringContaining('attributes.zip is read as the number 1234')]);
});

test.each([
  [
    'roles:\n  - { name: a, includes: [b] }\n  - { name: b, includes: [a] }',
    'line 2: roles[0].includes would make a circle: a > b > a',
  ],
  [
    'scopes:\n  - name: a\n    claims:\n      - { name: sub, value: x }',
    'line 4: scopes[0].claims[0].name cannot be sub',
  ],
  [
    'users:\n  - { email: a@example.com }\n  - { username: A@example.com }',
    'line 3: users[1].username is the same as that of users[0]',
  ],
  ['users:\n  - { username: a, attributes: { a: !!set { b } } }', 'has a YAML tag'],
  ['users:\n  - { username: a, attributes: { a: .inf } }', 'line 2: users[0].attributes has a number'],
])('a check without a database finds: %#', (text, problem) => {
  expect(() => new ConfigFile('f', text, {})).toThrow(problem);
});

test.each([
  ['roles:\n  - { name: clerk, includes: [manager] }', 'line 2: roles[0].includes would make a circle'],
  ['roles:\n  - { name: nowhere/editor }', 'line 2: roles[0].name is that of a role of the client nowhere'],
  [
    'roles: [{ name: new }]\nusers:\n  - { username: cy, roles: [ghost] }',
    'line 3: users[0].roles has ghost, which is no role',
  ],
])('a start is refused, and nothing is written: %#', async (text, problem) => {
  const before = await exportOf(portico);
  await expect(apply(text)).rejects.toThrow(problem);
  expect(await exportOf(portico)).toBe(before);
});

test('a scope that the file takes the roles from is named in the log', async () => {
  await api.expect('PATCH', 'scopes/hr', { roles: ['clerk'] });
  await apply(FILE);
  expect(portico.logs.map(({ msg }) => msg)).toContainEqual(
    expect.stringContaining('hr no longer lists the roles'),
  );
});

test('an export has no hook secret, and sets up an empty server where a deleted role still guards its scope', async () => {
  await api.expect('DELETE', 'roles/manager');
  const exported = await exportOf(portico);
  expect(exported).not.toContain(process.env.CLIENT_SHOP_HOOK_SECRET);
  Object.assign(process.env, { CLIENT_SHOP_SECRET: SHOP.secret, CLIENT_OPS_SECRET: SHOP.secret });
  writeFileSync(CONFIG_FILE, exported);
  await withPortico({ CONFIG_FILE }, async (copy) => {
    expect(await exportOf(copy)).toBe(exported);
    expect((await copy.token(SHOP)).json.scope).toBe('roles hr');
    expect(copy.logs.map(({ msg }) => msg)).toContainEqual(
      expect.stringContaining('has manager, which is no role'),
    );
  });
});
