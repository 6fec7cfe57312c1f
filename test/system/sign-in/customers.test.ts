import { decodeJwt } from 'jose';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Browser, Page } from 'playwright-core';
import { PREVIEW_GROUPS } from '../../../src/admin/look/look-previews.service.js';
import { ENGLISH, Language } from '../../../src/platform/i18n/language.js';
import { Text } from '../../../src/platform/i18n/text.js';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { ADMIN } from '../../support/api.js';
import { accessibilityFaults, fillSignIn, launchChromium, openPage } from '../../support/chromium.js';
import { LoopbackSite } from '../../support/loopback-site.js';
import { Mailbox } from '../../support/mailbox.js';
import { Portico } from '../../support/portico.js';
import { eventually } from '../../support/wait.js';

const PHONE = { width: 340, height: 700 };
const NAME = '<img src=x> "Ada"';
const password = 'a pass phrase of my own';

let portico: Portico;
let browser: Browser;
let mailbox: Mailbox;
let app: LoopbackSite;
let client, redirect_uri: string;
let page: Page, problems: string[], language: Language;

beforeAll(async () => {
  [browser, mailbox, app] = await Promise.all([launchChromium(), Mailbox.down(), LoopbackSite.start()]);
  portico = await Portico.start({
    ...mailbox.settings,
    ISSUER: 'http://localhost:{port}/id',
    THEME_DIR: join(PACKAGE_ROOT, 'examples/theme'),
    SIGN_UP: 'open',
    SIGN_UP_FIELDS: 'name',
    SIGN_UP_TERMS_URL: 'https://example.com/terms',
    EMAIL_CODES: 'true',
    SELF_SERVICE: 'all',
  });
  redirect_uri = app.serve('/callback', '<h1>The app</h1>');
  client = await portico.createClient({
    redirect_uris: [redirect_uri],
    brand_name: '<i>Shop',
    brand_color: 'ffdd00',
  });
});
afterEach(async () => {
  await page.context().close();
  expect(problems).toEqual([]);
});
afterAll(() => Promise.all([browser.close(), portico.stop(), mailbox.stop(), app.stop()]));

async function browseIn(tag: string, options = {}): Promise<void> {
  language = new Language(tag);
  ({ page, problems } = await openPage(browser, { locale: tag, viewport: PHONE, ...options }));
}

const words = (id: string, values = {}) => language.plain(new Text(id, values));
const open = (path: string) => page.goto(`${portico.url}/id${path}`);
const startApp = (params = {}) =>
  page.goto(
    portico
      .authorizeUrl(client, { redirect_uri, scope: 'openid profile email', ...params })
      .replace('/oauth', '/id/oauth'),
  );
const fill = (id: string, value: string) => page.getByLabel(words(id), { exact: true }).fill(value);

function press(id: string): Promise<void> {
  const name = { name: words(id), exact: true };
  return page.getByRole('button', name).or(page.getByRole('link', name)).click();
}

/** `SCREENSHOTS` names a folder to keep a picture of each page in. */
async function audit(name: string, { withAxe = true } = {}): Promise<void> {
  if (process.env.SCREENSHOTS)
    await page.screenshot({
      path: join(process.env.SCREENSHOTS, `${language.tag}-${name}.png`),
      fullPage: true,
    });
  const faults = withAxe ? await accessibilityFaults(page) : [];
  if (await page.evaluate('document.documentElement.scrollWidth > innerWidth'))
    faults.push('scrolls sideways');
  problems.push(...faults.map((fault) => `${language.tag} ${name}: ${fault}`));
}

async function arriveAt(id: string, values = {}): Promise<void> {
  await page.getByRole('heading', { name: words(id, values), exact: true, level: 1 }).waitFor();
  await page.waitForLoadState();
  await audit(id);
}

async function claimsAtApp() {
  await arriveAt('consent.title', { app: '<i>Shop' });
  await press('consent.allow');
  await page.waitForURL(`${redirect_uri}?*`);
  const code = new URL(page.url()).searchParams.get('code');
  return decodeJwt((await portico.redeem(client, code, { redirect_uri })).json.id_token);
}

async function askToSignUp(email: string): Promise<void> {
  await arriveAt('sign_up.title');
  await fill('field.email', email);
  await press('action.continue');
  await arriveAt('page.check_mail');
}

/** As a mail program would show it, without the pages' policy. @returns the link of its button */
async function readMail(email: string, nth = 0): Promise<string> {
  const { html } = await mailbox.mailFor(email, nth);
  await page.goto('about:blank');
  await page.setContent(html as string);
  await audit(`mail-${email}`);
  return page.evaluate("document.querySelector('a')?.href");
}

test('in German, a sign-up waits for the relay, and ends in the app from a new tab', async () => {
  const email = 'ada@example.com';
  await browseIn('de');
  await startApp();
  await arriveAt('login.title');
  expect(await page.locator('.primary').evaluate((button) => getComputedStyle(button).backgroundColor)).toBe(
    'rgb(255, 221, 0)',
  );
  await page.locator('[href*=sign-up]').click();
  await askToSignUp(email);
  await eventually(() => portico.logs.some(({ msg }) => msg === 'mail was not sent'));

  const customer = page;
  ({ page } = await openPage(browser, { viewport: { width: 1100, height: 800 } }));
  await open('/admin/mail');
  await fillSignIn(page, ADMIN);
  await page.getByText('Retrying').waitFor();
  await audit('dashboard-mail');
  await page.setViewportSize(PHONE);
  await audit('dashboard-mail-phone');
  await page.context().close();
  await mailbox.open();

  page = await customer.context().newPage();
  await customer.close();
  await page.goto(await readMail(email));
  await fill('field.name', NAME);
  await fill('field.password', password);
  await press('password.show');
  expect(await page.locator('#password').getAttribute('type')).toBe('text');
  await page.getByRole('checkbox').check();
  await arriveAt('sign_up.finish');
  await press('sign_up.submit');
  expect(await claimsAtApp()).toMatchObject({
    email,
    email_verified: true,
    name: NAME,
    locale: 'de',
    amr: ['pwd'],
  });
});

test('in Japanese, which the app asks for, prompt=create makes an account with a passkey', async () => {
  await browseIn('en');
  language = new Language('ja');
  const devTools = await page.context().newCDPSession(page);
  await devTools.send('WebAuthn.enable');
  await devTools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  await startApp({ prompt: 'create', ui_locales: 'ja' });
  await askToSignUp('yui@example.com');
  await page.goto(await readMail('yui@example.com'));
  await press('sign_up.prefer_passkey');
  await page.getByRole('button', { name: words('sign_up.submit_passkey') }).waitFor();
  await fill('field.name', '結衣');
  await page.getByRole('checkbox').check();
  await arriveAt('sign_up.finish');
  await press('sign_up.submit_passkey');
  await arriveAt('recovery.title');
  await press('action.continue');
  expect((await claimsAtApp()).amr).toEqual(['hwk', 'mfa']);

  // The virtual authenticator picks the autofill suggestion by itself.
  await page.context().clearCookies();
  await open('/account');
  await arriveAt('account.title');
});

test('in Arabic and without script, a mailed code signs in, also after a reload and a slip', async () => {
  const user = await portico.createUser({ password: null });
  await browseIn('ar', { javaScriptEnabled: false });
  await startApp();
  await press('login.code');
  await fill('field.login', user.email);
  await press('code.send');
  const code = await mailbox.linkFor(user.email);
  await page.waitForURL(/\/auth\/code\/check\?/);
  await page.reload();
  await fill('code.label', '1');
  await press('action.sign_in');
  await page.getByText(words('code.wrong')).waitFor();
  await fill(
    'code.label',
    code.replace(/\d/g, (digit) => '٠١٢٣٤٥٦٧٨٩'[digit]),
  );
  await press('action.sign_in');
  await press('consent.allow');
  await page.waitForURL(`${redirect_uri}?code=*`);
});

test('a user edits their profile and language, moves their address, takes their data and leaves', async () => {
  const user = await portico.createUser();
  await browseIn('en', { timezoneId: 'Asia/Kolkata' });
  await open('/account');
  await fillSignIn(page, user);
  await page.getByText('GMT+5:30').waitFor();
  await press('action.edit');
  await fill('field.name', NAME);
  await page.getByLabel('Language').selectOption('ar');
  await page.getByLabel('Time zone').selectOption('UTC');
  await press('action.save');

  language = new Language('ar');
  await arriveAt('account.title');
  expect(await page.locator('#profile dd').first().innerText()).toBe(NAME);
  await press('account.change_email');
  await arriveAt('email.change');
  await fill('email.new', 'moved@example.com');
  await press('action.send_link');
  await page.getByText(words('note.email-mailed')).waitFor();
  await page.goto(await readMail('moved@example.com'));
  await arriveAt('email.confirm');
  await press('email.change_yes');
  await page.getByText(words('note.email-changed')).waitFor();
  const [download] = await Promise.all([page.waitForEvent('download'), press('account.download')]);
  expect(JSON.parse(readFileSync(await download.path(), 'utf8')).user).toMatchObject({
    email: 'moved@example.com',
    profile: { name: NAME },
  });
  await press('account.delete');
  await page.getByRole('checkbox').check();
  await arriveAt('account.delete');
  await press('account.delete');
  await arriveAt('account.deleted');
  await readMail(user.email);
});

test('every page and mail fits a phone in German, Japanese and Arabic, and the dashboard shows it in a frame', async () => {
  await browseIn(ENGLISH.tag, { viewport: { width: 1100, height: 1100 } });
  await open('/admin/look');
  await fillSignIn(page, ADMIN);
  await page.getByLabel('Page or mail').selectOption('sign-up');
  await page.getByLabel('Language', { exact: true }).selectOption('de');
  await page.getByRole('button', { name: 'Show' }).click();
  await page.frameLocator('iframe').getByText('Impressum').waitFor();
  await page.frameLocator('iframe').getByRole('heading', { name: 'Konto erstellen' }).waitFor();
  await audit('dashboard-look');
  await page.setViewportSize(PHONE);
  await audit('dashboard-look-phone');

  for (const [turn, tag] of ['de', 'ja', 'ar'].entries()) {
    language = new Language(tag);
    for (const [index, { id }] of PREVIEW_GROUPS.flatMap(({ items }) => items).entries()) {
      await open(`/admin/look/frame?item=${id}&language=${tag}`);
      // The markup is the same in each language, so they take turns at axe, which is slow.
      await audit(`preview-${id}`, { withAxe: index % 3 === turn });
    }
  }
});
