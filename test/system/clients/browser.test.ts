import { readFileSync } from 'node:fs';
import { ADMIN } from '../../support/api.js';
import { accessibilityFaults, fillSignIn, launchChromium, openPage } from '../../support/chromium.js';
import { LoopbackSite } from '../../support/loopback-site.js';
import { Portico } from '../../support/portico.js';
import { eventually } from '../../support/wait.js';

// Portico is on localhost and the sites are on 127.0.0.1, so to the browser they are different sites.
let portico: Portico, site: LoopbackSite, elsewhere: LoopbackSite;
let browser, page, problems, user;

beforeAll(async () => {
  [portico, site, elsewhere, browser] = await Promise.all([
    Portico.start(),
    LoopbackSite.start(),
    LoopbackSite.start(),
    launchChromium(),
  ]);
  const spa = await portico.register({
    redirect_uris: [`${site.url}/spa`],
    token_endpoint_auth_method: 'none',
  });
  const settings = {
    authority: portico.url,
    client_id: spa.id,
    redirect_uri: `${site.url}/spa`,
    scope: 'openid email',
    loadUserInfo: true,
  };
  site.serve(
    '/oidc.js',
    readFileSync('node_modules/oidc-client-ts/dist/browser/oidc-client-ts.js', 'utf8'),
    'text/javascript',
  );
  site.serve(
    '/spa',
    `<script src="/oidc.js"></script>
    <button onclick="users.signinRedirect()">redirect</button>
    <button onclick="users.signinPopup().then(show)">popup</button>
    <script>
      const users = new oidc.UserManager(${JSON.stringify(settings)});
      const show = (user) => user && document.body.append('Hello ' + user.profile.email);
      if (location.search) users.signinCallback().then(show);
    </script>`,
  );
});
beforeEach(async () => {
  ({ page, problems } = await openPage(browser));
  user = await portico.createUser();
});
afterEach(async () => {
  await page.context().close();
  expect(problems).toEqual([]);
});
afterAll(() => Promise.all([browser.close(), portico.stop(), site.stop(), elsewhere.stop()]));

const press = (name, on = page) => on.getByRole('button', { name, exact: true }).click();

test('oidc-client-ts signs in from another origin by redirect, and refreshes', async () => {
  await page.goto(`${site.url}/spa`);
  await press('redirect');
  await page.getByLabel('Email address').waitFor();
  expect(await accessibilityFaults(page)).toEqual([]);
  await fillSignIn(page, user);
  await page.getByText('This app will be able to').waitFor();
  expect(await accessibilityFaults(page)).toEqual([]);
  await press('Allow');

  await page.getByText(`Hello ${user.email}`).waitFor();
  expect(await page.evaluate('users.signinSilent().then((user) => user.profile.sub)')).toBe(user.id);
});

test('oidc-client-ts signs in by popup', async () => {
  await page.goto(`${site.url}/spa`);
  const [popup] = await Promise.all([page.waitForEvent('popup'), press('popup')]);
  await fillSignIn(popup, user);
  // The popup closes itself as soon as it has its answer.
  await popup.getByRole('button', { name: 'Allow' }).click({ noWaitAfter: true });
  expect(await page.getByText('Hello ').innerText()).toContain(user.email);
});

test('a callback may redirect on to a third origin', async () => {
  const location = elsewhere.serve('/landing', 'landed');
  const redirect_uri = site.serve('/onward', (response) => response.writeHead(302, { location }).end());
  await page.goto(
    portico.authorizeUrl(await portico.register({ redirect_uris: [redirect_uri] }), { redirect_uri }),
  );
  await fillSignIn(page, user);
  await press('Allow');
  await page.waitForURL(location);
  expect(elsewhere.requestsTo('/landing')).toHaveLength(1);
});

test("another site's POST finds the session, and form_post submits itself", async () => {
  const redirect_uri = site.serve('/posted', 'received');
  const client = await portico.createClient({ redirect_uris: [redirect_uri], skip_consent: true });
  const fields = new URL(
    portico.authorizeUrl(client, { redirect_uri, response_mode: 'form_post', prompt: 'none' }),
  ).searchParams;
  const inputs = [...fields].map(([name, value]) => `<input name="${name}" value="${value}">`).join('');
  await page.goto(`${portico.url}/auth/login`);
  await fillSignIn(page, user);
  await page.waitForURL(`${portico.url}/`);
  await page.goto(
    site.serve(
      '/start',
      `<form method="post" action="${portico.url}/oauth/authorize">${inputs}<button>go</button></form>`,
    ),
  );
  await press('go');
  await page.getByText('received').waitFor();

  const code = new URLSearchParams(site.requestsTo('/posted')[0].body).get('code');
  expect((await portico.redeem(client, code, { redirect_uri })).status).toBe(200);
});

test('a device is connected from a phone', async () => {
  const grant_type = 'urn:ietf:params:oauth:grant-type:device_code';
  const tv = await portico.register({ grant_types: [grant_type], token_endpoint_auth_method: 'none' });
  const { verification_uri, user_code, device_code } = (
    await portico.post('/oauth/device_authorization', tv, {})
  ).json;
  await page.setViewportSize({ width: 360, height: 700 });
  await page.goto(verification_uri);
  await fillSignIn(page, user);
  await page.getByLabel('The code that your device shows').fill(user_code);
  expect(await accessibilityFaults(page)).toEqual([]);
  await press('Continue');
  await press('Allow');
  await page.getByText('The device is connected').waitFor();

  expect((await portico.token(tv, { grant_type, device_code })).status).toBe(200);
});

test(`Swagger UI's "Try it out" registers a client and gets it a token`, async () => {
  async function tryOut(path, fill = async () => undefined) {
    const operation = page.locator('.opblock-post', { has: page.locator(`[data-path="${path}"]`) });
    await operation.locator('.opblock-summary-control').click();
    await press('Try it out', operation);
    await fill(operation);
    await press('Execute', operation);
    return JSON.parse(await operation.locator('.live-responses-table .highlight-code code').innerText());
  }
  // Swagger UI draws only the operations that are in view.
  await page.setViewportSize({ width: 1280, height: 5000 });
  await page.goto(`${portico.url}/swagger-ui`);
  const client = await tryOut('/clients/register');
  const tokens = await tryOut('/oauth/token', async (operation) => {
    for (const name of ['client_id', 'client_secret'])
      await operation.locator(`[data-property-name="${name}"] input[type=text]`).fill(client[name]);
  });
  expect(tokens).toMatchObject({ token_type: 'Bearer', access_token: expect.any(String) });
});

test("Swagger UI's Authorize signs an administrator in, who then calls the admin API", async () => {
  await page.setViewportSize({ width: 1280, height: 9000 });
  await page.goto(`${portico.url}/swagger-ui`);
  await page.locator('.auth-wrapper .authorize').first().click();
  const dialog = page.locator('.auth-container', { hasText: 'authorizationCode' });
  const [popup] = await Promise.all([
    page.waitForEvent('popup'),
    dialog.locator('button.authorize').first().click(),
  ]);
  await fillSignIn(popup, ADMIN);
  await Promise.all([popup.waitForEvent('close'), press('Allow', popup).catch(() => undefined)]);
  await dialog.getByText('Authorized').first().waitFor();
  await page.locator('.close-modal').click();

  const operation = page.locator('.opblock-get', { has: page.locator('[data-path="/admin/api/users"]') });
  await operation.locator('.opblock-summary-control').click();
  await press('Try it out', operation);
  await press('Execute', operation);
  expect(await operation.locator('.live-responses-table .highlight-code code').innerText()).toContain(
    ADMIN.email,
  );
});

test.each([true, false])(
  'a double click on Allow brings the app its code (scripts: %s)',
  async (javaScriptEnabled) => {
    const client = await portico.createClient({ redirect_uris: [site.serve('/done', '<h1>Done</h1>')] });
    const tab = await (await browser.newContext({ javaScriptEnabled })).newPage();
    await tab.goto(portico.authorizeUrl(client, { redirect_uri: `${site.url}/done` }));
    await fillSignIn(tab, user);
    const { x, y } = await tab.getByRole('button', { name: 'Allow' }).boundingBox();
    // The first reply is slow, as over a real network, so that the second click lands on the same page.
    let posts = 0;
    await tab.route('**/consent', async (route) => {
      if (++posts > 1) return route.continue();
      const response = await route.fetch({ maxRedirects: 0 });
      await tab.mouse.click(x + 5, y + 5);
      if (javaScriptEnabled) await route.fulfill({ response });
    });
    await tab.mouse.click(x + 5, y + 5);
    await eventually(() => tab.url().includes('/done?'));
    expect(posts).toBe(javaScriptEnabled ? 1 : 2);
    const code = new URL(tab.url()).searchParams.get('code');
    expect((await portico.redeem(client, code, { redirect_uri: `${site.url}/done` })).status).toBe(200);
    await tab.context().close();
  },
);
