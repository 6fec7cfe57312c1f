// Keycloak's own libraries, as they are published, against a realm that the command has imported.
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import express from 'express';
import KeycloakConnect from 'keycloak-connect';
import type { Browser, Page } from 'playwright-core';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { ADMIN, SECRET_KEY } from '../../support/api.js';
import { accessibilityFaults, fillSignIn, launchChromium, openPage } from '../../support/chromium.js';
import { call } from '../../support/http.js';
import { KEYCLOAK_SETTINGS, keycloakUser, login, PASSWORD, shopRealm, WEB } from '../../support/imports.js';
import { Portico } from '../../support/portico.js';
import { runPortico, scratchFolder } from '../../support/process.js';
import { eventually } from '../../support/wait.js';

const APP = `<!doctype html><title>App</title><script type="module">
  import Keycloak from '/lib/keycloak.js';
  window.keycloak = new Keycloak({ url: 'URL', realm: 'shop', clientId: 'spa' });
  await keycloak.init({ onLoad: 'check-sso', silentCheckSsoRedirectUri: location.origin + '/silent.html' });
  window.isReady = true;
</script>`;

let portico: Portico;
let browser: Browser;
let server;
let port: number;
let connect;

const command = async (...args: string[]) => {
  const program = runPortico({ DATABASE_URL: portico.settings.DATABASE_URL, SECRET_KEY }, [
    'import',
    ...args,
  ]);
  return { status: await program.ended, output: program.output };
};

beforeAll(async () => {
  [portico, browser] = await Promise.all([Portico.start(KEYCLOAK_SETTINGS), launchChromium()]);
  const config = { realm: 'shop', 'auth-server-url': portico.url };
  const guard = new KeycloakConnect({}, {
    ...config,
    resource: 'orders',
    'bearer-only': true,
    'verify-token-audience': true,
  } as never);
  connect = new KeycloakConnect({ cookies: false }, {
    ...config,
    resource: 'web',
    credentials: { secret: WEB.secret },
  } as never);
  const app = express();
  app.use('/lib', express.static(join(PACKAGE_ROOT, 'node_modules/keycloak-js/lib')));
  app.get('/silent.html', (_, response) =>
    response.send('<script>parent.postMessage(location.href, location.origin)</script>'),
  );
  app.use('/api', guard.middleware());
  for (const role of ['refund', 'realm:customer', 'realm:auditor'])
    app.get(`/api/${role.split(':').at(-1)}`, guard.protect(role), (_, response) => response.send('ok'));
  app.get('/{*page}', (_, response) => response.send(APP.replace('URL', portico.url)));
  server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  ({ port } = server.address());

  const { users, ...realm } = shopRealm(`http://localhost:${port}`);
  realm.clients[1].redirectUris.push(`http://127.0.0.1:${port}/*`);
  const folder = join(scratchFolder(), 'export');
  mkdirSync(folder);
  writeFileSync(join(folder, 'shop-realm.json'), JSON.stringify(realm));
  writeFileSync(join(folder, 'shop-users-0.json'), JSON.stringify({ realm: 'shop', users }));
  expect(await command('keycloak', folder)).toEqual({
    status: 0,
    output: expect.stringMatching(/^Users +2 +0 +0 +0$/m),
  });
});
afterAll(async () => {
  await browser.close();
  server.close();
  await portico.stop();
});

const ready = (page: Page) => page.waitForFunction('window.isReady');
const apiStatus = async (path: string, bearer?: string) =>
  (await call(`http://127.0.0.1:${port}/api/${path}`, { bearer })).status;

async function signedInAt(origin: string) {
  const { page, problems } = await openPage(browser);
  await page.goto(`${origin}/orders?tab=open`);
  await ready(page);
  expect(await page.evaluate('keycloak.authenticated')).toBe(false);
  await page.evaluate('void keycloak.login()');
  await fillSignIn(page, login('ada'));
  await page.waitForFunction('window.isReady && keycloak.authenticated');
  return { page, problems };
}

test('keycloak-js signs in, checks silently, refreshes, reads roles and signs out', async () => {
  const origin = `http://localhost:${port}`;
  const { page, problems } = await signedInAt(origin);
  expect(
    await page.evaluate(
      '[location.href, keycloak.hasRealmRole("manager"), keycloak.hasRealmRole("auditor"), keycloak.hasResourceRole("refund", "orders")]',
    ),
  ).toEqual([`${origin}/orders?tab=open`, true, false, true]);

  const first = await page.evaluate<string>('keycloak.token');
  expect(await page.evaluate('keycloak.updateToken(-1)')).toBe(true);
  const refreshed = await page.evaluate<string>('keycloak.token');
  expect([refreshed === first, await apiStatus('refund', refreshed)]).toEqual([false, 200]);
  expect(
    await page.evaluate('Promise.all([keycloak.loadUserProfile(), keycloak.loadUserInfo()])'),
  ).toMatchObject([{ username: 'ada' }, { email: 'ada@shop.example' }]);

  const tab = await page.context().newPage();
  const visited = [];
  tab.on('framenavigated', (frame) => frame === tab.mainFrame() && visited.push(frame.url()));
  await tab.goto(origin);
  await ready(tab);
  expect([await tab.evaluate('keycloak.authenticated'), visited]).toEqual([true, [`${origin}/`]]);

  await page.evaluate('window.isReady = false; void keycloak.logout()');
  await ready(page);
  expect([page.url(), await page.evaluate('keycloak.authenticated')]).toEqual([
    `${origin}/orders?tab=open`,
    false,
  ]);
  await tab.waitForFunction('!keycloak.authenticated');
  expect(problems).toEqual([]);
});

test('at another site, where frames get no cookie, keycloak-js checks by a redirect', async () => {
  const { page, problems } = await signedInAt(`http://127.0.0.1:${port}`);
  await page.reload();
  await page.waitForFunction('window.isReady && keycloak.authenticated');
  expect([await page.evaluate('keycloak.updateToken(-1)'), problems]).toEqual([true, []]);
});

test('keycloak-connect guards an API by roles, and takes no ID token', async () => {
  const { grantManager } = connect;
  const ada = await grantManager.obtainDirectly('ada', PASSWORD);
  const bob = await grantManager.obtainDirectly('bob', PASSWORD);
  const statuses = [];
  for (const [path, token] of [
    ['refund', ada.access_token],
    ['customer', ada.access_token],
    ['auditor', ada.access_token],
    ['refund', bob.access_token],
    ['refund', ada.id_token],
    ['refund', ada.refresh_token],
    ['refund'],
  ])
    statuses.push(await apiStatus(path, token?.token));
  expect(statuses).toEqual([200, 200, 403, 403, 403, 403, 403]);
  expect([
    await grantManager.validateAccessToken(ada.access_token),
    await grantManager.validateAccessToken(ada.id_token),
  ]).toEqual([ada.access_token, false]);

  ada.access_token.content.exp = 0;
  expect(
    (await grantManager.userInfo((await grantManager.ensureFreshness(ada)).access_token)).preferred_username,
  ).toBe('ada');
});

test('the command refuses what is mistyped or broken, and lists every note on request', async () => {
  const folder = scratchFolder();
  const [users, notes] = ['users.csv', 'notes.csv'].map((name) => join(folder, name));
  writeFileSync(
    users,
    `username\n${Array.from({ length: 150 }, (_, index) => `=user${index}`).join('\n')}\n`,
  );
  const outcomes = await Promise.all([
    command('okta', users),
    command('csv', users, '--realm', 'x'),
    command('keycloak', users),
    command('csv', users, '--report', users),
    command('csv', users, '--dry-run', '--report', notes),
  ]);
  expect(outcomes.map(({ status }) => status)).toEqual([2, 2, 1, 1, 0]);
  expect(outcomes[2].output).toMatch(/users.csv, line 1, column 1: .*\nNothing was written/);
  expect(readFileSync(notes, 'utf8').match(/no password/g)).toHaveLength(150);
  expect(await portico.sql("SELECT FROM users WHERE username LIKE '=%'")).toEqual([]);
});

test('a command that is killed has its import finished by the next', async () => {
  const file = join(scratchFolder(), 'users.csv');
  writeFileSync(
    file,
    `email\n${Array.from({ length: 4000 }, (_, index) => `u${index}@killed.example`).join('\n')}\n`,
  );
  const count = async () =>
    (await portico.sql("SELECT count(*)::int FROM users WHERE email LIKE '%@killed.example'"))[0].count;
  const program = runPortico({ DATABASE_URL: portico.settings.DATABASE_URL, SECRET_KEY }, [
    'import',
    'csv',
    file,
  ]);
  await eventually(async () => (await count()) > 0, 60_000);
  await program.stop('SIGKILL');
  expect([(await command('csv', file)).status, await count()]).toEqual([0, 4000]);
});

test('an administrator uploads an export, reads its dry run and imports it', async () => {
  const { page, problems } = await openPage(browser);
  await page.goto(`${portico.url}/realms/shop/admin/imports`);
  await fillSignIn(page, ADMIN);
  const realm = {
    realm: 'shop',
    users: [keycloakUser('uploaded')],
    clients: [{ clientId: 'policed', bearerOnly: true, authorizationServicesEnabled: true }],
  };
  await page.getByLabel('Files').setInputFiles({
    name: 'shop.json',
    mimeType: 'application/json',
    buffer: Buffer.from(JSON.stringify(realm)),
  });
  problems.push(...(await accessibilityFaults(page)));
  await page.getByRole('button', { name: 'Start the dry run' }).click();
  expect(await page.getByRole('alert').innerText()).toContain('authorization services');
  problems.push(...(await accessibilityFaults(page)));
  await page.getByRole('button', { name: 'Import now' }).click();
  await page.getByRole('heading', { name: 'Import of the Keycloak realm shop' }).waitFor();
  await page.getByRole('table').waitFor();
  expect([(await portico.passwordGrant(WEB, login('uploaded'))).status, problems]).toEqual([200, []]);
});
