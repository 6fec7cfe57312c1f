import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AdminApi, signedIn } from '../../support/administration.js';
import { SECRET_KEY, type Api } from '../../support/api.js';
import { succeed } from '../../support/checkout.js';
import { createDatabaseWithKeys } from '../../support/database.js';
import { runPortico, spawnServer } from '../../support/process.js';
import { SourceCopy } from '../../support/source-copy.js';
import { googleUser, StandIns } from '../../support/stand-ins.js';
import { save, valuesOn } from '../../support/visitor.js';
import { eventually } from '../../support/wait.js';
import { type Block, blocksOf } from '../manual/pages.js';

const KIOSK = 'urn:example:kiosk';
const OPS = { id: 'ops', secret: 'the secret of the recipes' };

const copy = new SourceCopy();
const main = join(copy.folder, 'dist/main.js');
let settings: Record<string, string>;
let standIns: StandIns;
let server: Api;
let api: AdminApi;

/** A block is a new file under its path, or changes under theirs. */
function follow({ language, code }: Block): void {
  if (language === 'sql' || language === 'ts')
    copy.write(/^\S+ (.*)/.exec(code)[1].replace('NNNN', '9999'), code);
  if (language !== 'diff') return;
  for (const change of code.split(/^@@ /m).slice(1)) {
    const [path, ...lines] = change.trimEnd().split('\n');
    const without = (sign: string) =>
      lines.flatMap((line) => (line.startsWith(sign) ? [] : `\n${line.slice(1)}`)).join('');
    copy.replace(path, `${without('+')}\n`, `${without('-')}\n`);
  }
}

beforeAll(async () => {
  blocksOf('docs/development.md').forEach(follow);
  await succeed(process.execPath, ['node_modules/typescript/bin/tsc', '--noEmit'], { cwd: copy.folder });
  await succeed(process.execPath, ['scripts/build.js'], { cwd: copy.folder });
  const ops = {
    client_id: OPS.id,
    client_secret: OPS.secret,
    grant_types: ['client_credentials'],
    scope: 'admin',
  };
  const declared = { email: 'declared@example.com', cost_centre: 'From the file' };
  copy.write('portico.yaml', JSON.stringify({ clients: [ops], users: [declared] }));
  standIns = await StandIns.start();
  settings = {
    SECRET_KEY,
    DATABASE_URL: await createDatabaseWithKeys(),
    CONFIG_FILE: join(copy.folder, 'portico.yaml'),
    EVENTS_BACKEND: 'file',
    EVENTS_FILE_PATH: join(copy.folder, 'events.ndjson'),
    GITLAB_DOMAIN: standIns.settings.OKTA_DOMAIN,
    GITLAB_CLIENT_ID: standIns.settings.OKTA_CLIENT_ID,
    GITLAB_CLIENT_SECRET: standIns.settings.OKTA_CLIENT_SECRET,
  };
  ({ api: server } = await spawnServer(settings, main));
  api = new AdminApi(server, (await server.token(OPS)).json.access_token);
});
afterAll(() => standIns.stop());

describe('the field', () => {
  test('is stored, kept by other changes, audited, and cleared by null', async () => {
    const { id, cost_centre } = await api.expect('POST', 'users', { email: 'ada@example.com' });
    const patch = async (fields: object) => {
      await api.expect('PATCH', `users/${id}`, fields);
      return (await api.get(`users/${id}`)).cost_centre;
    };
    expect(cost_centre).toBeNull();
    expect(await patch({ cost_centre: 'Sales' })).toBe('Sales');
    expect(JSON.stringify(await api.all('audit', { user: id }))).toMatch(/cost_centre.{0,40}Sales/);
    expect(await patch({ groups: ['staff'] })).toBe('Sales');
    expect(await patch({ cost_centre: null })).toBeNull();
    expect((await api.send('PATCH', `users/${id}`, { cost_centre: 7 })).status).toBe(400);
  });

  test('is shown, kept, changed and cleared by the form', async () => {
    const { id } = await api.expect('POST', 'users', { email: 'bo@example.com', cost_centre: 'Sales' });
    const admin = await signedIn(server);
    const open = () => admin.open(`/admin/users/${id}/settings`);
    const saved = async (changes) => {
      await save(admin, await open(), changes);
      return (await api.get(`users/${id}`)).cost_centre;
    };
    expect(valuesOn(await open())).toMatchObject({ cost_centre: ['Sales'] });
    expect(await saved({ 'profile.name': 'Bo' })).toBe('Sales');
    expect(await saved({ cost_centre: 'Support' })).toBe('Support');
    expect(await saved({ cost_centre: '' })).toBeNull();
  });

  test('is in the configuration file, its export and OpenAPI', async () => {
    const exported = runPortico(settings, ['config', 'export'], { main });
    await exported.ended;
    expect(exported.output).toContain('cost_centre: From the file');
    const { schemas } = (await server.call('/openapi.json')).json.components;
    for (const name of ['NewUser', 'UserFields', 'ManagedUser'])
      expect(schemas[name].properties.cost_centre).toMatchObject({ type: 'string', nullable: true });
  });
});

test('the grant is advertised, gives a refresh token, and is held to the rules', async () => {
  const user = await api.expect('POST', 'users', { email: 'lobby@kiosks.example' });
  const created = await api.expect('POST', 'clients', {
    grant_types: [KIOSK, 'refresh_token'],
    scope: 'read',
  });
  const client = { id: created.client_id, secret: created.client_secret };
  const form = { grant_type: KIOSK, kiosk: 'lobby' };
  const discovery = (await server.call('/.well-known/openid-configuration')).json;
  expect(discovery.grant_types_supported).toContain(KIOSK);

  const refreshed = await server.refresh(client, (await server.token(client, form)).json.refresh_token);
  expect(await server.introspect(client, refreshed.json.access_token)).toMatchObject({
    active: true,
    sub: user.id,
  });

  expect((await server.token(OPS, form)).outcome).toEqual([400, 'unauthorized_client']);
  expect((await server.token(client, { ...form, scope: 'admin' })).outcome).toEqual([400, 'invalid_scope']);
  await api.expect('PATCH', `users/${user.id}`, { disabled: true });
  expect((await server.token(client, form)).outcome).toEqual([400, 'invalid_grant']);
});

test('the sink gets events, and has a health', async () => {
  const { id } = await api.expect('POST', 'users', { email: 'cy@example.com' });
  await eventually(() => readFileSync(settings.EVENTS_FILE_PATH, 'utf8').includes(id));
  expect((await server.call('/events/health')).json.plugins).toEqual([{ name: 'file', healthy: true }]);
});

test('the provider has a button, and signs a user in', async () => {
  const person = googleUser();
  expect((await server.call('/auth/login')).text).toContain('GitLab');
  expect((await standIns.signIn(server.visitor(), 'gitlab', person)).text).toContain(person.claims.email);
});
