import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigApplier } from '../../src/provisioning/config-file/config-applier.js';
import { ConfigExporter } from '../../src/provisioning/config-file/config-exporter.js';
import { ConfigFile } from '../../src/provisioning/config-file/config-file.js';
import { UsersService } from '../../src/users/users.service.js';
import { AdminApi, signedIn } from '../support/administration.js';
import { ADMIN } from '../support/api.js';
import { createDatabase } from '../support/database.js';
import { Portico, withPortico } from '../support/portico.js';
import { scratchFolder } from '../support/process.js';

const CONFIG_FILE = join(scratchFolder(), 'portico.yaml');
const SHOP = { id: 'shop', secret: 'the secret of the shop' };
const USER = { email: 'zoe@example.com', password: 'pässword of Zoë' };
const FILE = `scopes:
  - { name: "orders:read", description: See your orders }
resources:
  - { uri: "https://api.example", scopes: ["orders:read"] }
groups:
  - { name: staff, description: Everyone }
users:
  - { email: ${USER.email}, password: ${USER.password}, groups: [staff] }
clients:
  - client_id: shop
    client_secret: \${SHOP_SECRET}
    grant_types: [client_credentials, password, refresh_token]
    scope: read
`;

let replicas: Portico[];
let portico: Portico;
let api: AdminApi;

/** What a start does with the file, without the cost of one. */
function apply(content: string | Buffer): Promise<void> {
  writeFileSync(CONFIG_FILE, content);
  return portico.app.get(ConfigApplier).onApplicationBootstrap();
}

const changes = async () =>
  (await api.all('audit')).filter(({ actor }) => actor === 'configuration file').map(({ type }) => type);

beforeAll(async () => {
  process.env.SHOP_SECRET = SHOP.secret;
  writeFileSync(CONFIG_FILE, FILE);
  const settings = { CONFIG_FILE, DATABASE_URL: await createDatabase(), ISSUER: 'http://localhost:1' };
  replicas = await Promise.all([1, 2, 3].map(() => Portico.start(settings)));
  [portico] = replicas;
  api = await AdminApi.of(portico);
});
afterEach(() => apply(FILE));
afterAll(() => Promise.all(replicas.map((replica) => replica.stop())));

test('replicas that start together apply the file once, and each serves what it declares', async () => {
  expect((await changes()).sort()).toEqual([
    'client_registered',
    'group_saved',
    'resource_saved',
    'scope_saved',
    'user_created',
  ]);
  for (const replica of replicas) expect((await replica.passwordGrant(SHOP, USER)).status).toBe(200);
});

test('an unchanged file writes nothing and signs no one out, however it was saved', async () => {
  const { refresh_token } = (await portico.passwordGrant(SHOP, USER)).json;
  const before = await changes();
  const windows = `\ufeff${FILE.replaceAll('\n', '\r\n')}`;
  for (const content of [FILE, windows, Buffer.from(windows, 'utf16le')]) await apply(content);
  expect(await changes()).toEqual(before);
  expect((await portico.refresh(SHOP, refresh_token)).status).toBe(200);
  await expect(apply(Buffer.from(FILE, 'latin1'))).rejects.toThrow('save it as UTF-8');
});

test('a changed secret, password and scope take effect', async () => {
  await apply(
    FILE.replace('${SHOP_SECRET}', 'another secret')
      .replace(USER.password, 'another password')
      .replace('scope: read', 'scope: write'),
  );
  const shop = { id: 'shop', secret: 'another secret' };
  expect([(await portico.token(SHOP)).status, (await portico.passwordGrant(shop, USER)).status]).toEqual([
    401, 400,
  ]);
  expect((await portico.passwordGrant(shop, { ...USER, password: 'another password' })).json.scope).toBe(
    'write',
  );
});

test('a declared client is read-only in the API and in the dashboard', async () => {
  for (const [method, path, body] of [
    ['PATCH', '', { scope: 'admin' }],
    ['PATCH', '', { disabled: true }],
    ['POST', '/rotate-secret', { overlap: 0 }],
    ['DELETE', ''],
  ] as [string, string, object?][]) {
    expect((await api.send(method, `clients/shop${path}`, body)).outcome).toEqual([409, 'conflict']);
  }
  const admin = await signedIn(portico);
  const settings = await admin.open('/admin/clients/shop/settings');
  expect(settings.html.querySelector('fieldset[disabled]')).not.toBeNull();
  expect((await admin.submit(settings, { grant_types: 'client_credentials' })).status).toBe(409);
  expect((await portico.token(SHOP)).json.scope).toBe('read');
});

test('a client that leaves the file is disabled and released, and comes back with it', async () => {
  const { access_token: token } = (await portico.token(SHOP)).json;
  await apply(FILE.slice(0, FILE.indexOf('clients:')));
  expect(await api.get('clients/shop')).toMatchObject({ disabled: true, source: 'admin' });
  expect([(await portico.token(SHOP)).status, (await api.get('clients/ops')).disabled]).toEqual([401, false]);
  await apply(FILE);
  expect((await portico.token(SHOP)).status).toBe(200);
  expect((await api.expect('POST', 'tokens/inspect', { token })).active).toBe(false);
});

test('a mistake that only the database shows names its line, stops the start and changes nothing', async () => {
  const before = await changes();
  writeFileSync(
    CONFIG_FILE,
    `scopes: [{ name: added }]\nusers:\n  - email: ${ADMIN.email}\n    admin: false\n`,
  );
  await expect(portico.replica()).rejects.toThrow(
    `${CONFIG_FILE}, line 4: users[0]: The last administrator cannot be removed`,
  );
  expect([await changes(), (await api.send('GET', 'scopes/added')).status]).toEqual([before, 404]);
  expect((await portico.token(SHOP)).status).toBe(200);
});

test('a user who only claimed a declared address is not adopted', async () => {
  const claimed = { email: 'boss@example.com' };
  await portico.transaction((tx) =>
    portico.app.get(UsersService).create(tx, claimed, { selfRegistered: true }),
  );
  await expect(apply('users: [{ email: boss@example.com, admin: true }]')).rejects.toThrow(
    'line 1: users[0].email is only claimed',
  );
});

test('the last administrator can hand over within one file', async () => {
  await apply(`users: [{ email: ${ADMIN.email}, admin: false }, { email: next@example.com, admin: true }]`);
  expect(await api.all('users', { admin: 'true' })).toMatchObject([{ email: 'next@example.com' }]);
});

test('a new user is verified unless the file says otherwise, here and after an export', async () => {
  const { email: earlier } = await portico.createUser();
  await apply(
    `users: [{ email: ${earlier} }, { email: new@example.com }, { email: unsure@example.com, email_verified: false }]`,
  );
  const unverified = async () =>
    (await api.all('users')).filter((user) => !user.email_verified).map(({ email }) => email);
  const before = await unverified();
  expect([earlier, 'new@example.com', 'unsure@example.com'].map((email) => before.includes(email))).toEqual([
    true,
    false,
    true,
  ]);

  const exported = await portico.app.get(ConfigExporter).toYaml();
  await portico.sql(`DELETE FROM users WHERE email = 'unsure@example.com'`);
  await apply(`users:${exported.split('\nusers:')[1]}`);
  expect(await unverified()).toEqual(before);
});

test("the first release's export, which left false out, verifies no one", async () => {
  const heading =
    "# Secrets and passwords cannot be read back. While a client's variable is not set, the client keeps the";
  await apply(`${heading}\nusers: [{ email: exported@example.com }]`);
  expect(await api.all('users', { search: 'exported' })).toMatchObject([{ email_verified: false }]);
});

test('two spellings of one address are named before any start', () => {
  const { warnings } = new ConfigFile(
    'f',
    'users: [{ email: a@bücher.example }, { email: a@xn--bcher-kva.example }]',
    {},
  );
  expect(warnings).toEqual([
    expect.stringContaining('users[1].email is another spelling of that of users[0]'),
  ]);
});

test('one address cannot be declared in two spellings, and an export keeps a flag that is on by default off', async () => {
  await expect(
    apply('users: [{ email: a@bücher.example }, { email: a@xn--bcher-kva.example }]'),
  ).rejects.toThrow(/users\[1\]\.email is another spelling/);
  await portico.createClient({ claims_in_id_token: false });
  expect(await portico.app.get(ConfigExporter).toYaml()).toContain('claims_in_id_token: false');
});

test('an export holds no secret, and applying it keeps everything as it is', async () => {
  const made = await portico.createClient(
    { client_name: '${NOT_A_VARIABLE}: #1', default_max_age: 0 },
    { id: 'made' },
  );
  await portico.createClient({ grant_types: [] }, { id: 'gateway' });
  const selfRegistered = await portico.register();
  const exporter = portico.app.get(ConfigExporter);
  const exported = await exporter.toYaml();
  for (const text of [SHOP.secret, made.secret, 'argon2', selfRegistered.id])
    expect(exported).not.toContain(text);

  await apply(exported);
  expect(await exporter.toYaml()).toBe(exported);
  expect(await api.get('clients/made')).toMatchObject({
    source: 'file',
    client_name: '${NOT_A_VARIABLE}: #1',
  });
  expect([(await portico.token(made)).status, (await portico.passwordGrant(SHOP, USER)).status]).toEqual([
    200, 200,
  ]);
  await expect(apply(exported.replace('client_id: made', 'client_id: unknown'))).rejects.toThrow(
    'no stored secret to keep',
  );
});

test('a three-entry file gives a new server an admin client and a member of an undeclared group', async () => {
  Object.assign(process.env, { OPS_SECRET: SHOP.secret, USER_PASSWORD: USER.password });
  writeFileSync(
    CONFIG_FILE,
    `scopes:
  - { name: "orders:read", description: See your orders }
clients:
  - { client_id: ops, client_secret: "\${OPS_SECRET}", grant_types: [client_credentials], scope: admin }
users:
  - { email: user@example.com, password: "\${USER_PASSWORD}", groups: [staff] }
`,
  );
  await withPortico({ CONFIG_FILE }, async (fresh) => {
    const { access_token: bearer } = (await fresh.token({ id: 'ops', secret: SHOP.secret })).json;
    const members = await fresh.call('/admin/api/users?group=staff', { bearer });
    expect(members.json.items).toMatchObject([{ email: 'user@example.com', has_password: true }]);
  });
});
