import { decodeJwt } from 'jose';
import jsQR from 'jsqr';
import { readFileSync } from 'node:fs';
import type { Browser, Page } from 'playwright-core';
import { totpCode } from '../../support/authenticators.js';
import { accessibilityFaults, fillSignIn, launchChromium, openPage } from '../../support/chromium.js';
import { LoopbackSite } from '../../support/loopback-site.js';
import { Mailbox } from '../../support/mailbox.js';
import { Portico } from '../../support/portico.js';
import { githubUser, StandIns } from '../../support/stand-ins.js';

let portico: Portico;
let browser: Browser;
let standIns: StandIns;
let mailbox: Mailbox;
let app: LoopbackSite;
let client, redirect_uri: string;
let page: Page, problems: string[];

beforeAll(async () => {
  [browser, standIns, mailbox, app] = await Promise.all([
    launchChromium(),
    StandIns.start(),
    Mailbox.start(),
    LoopbackSite.start(),
  ]);
  // A pale accent, under an issuer with a path: the hardest case for contrast and for links.
  const look = { BRAND_COLOR: 'ffdd00', ISSUER: 'http://localhost:{port}/id' };
  portico = await Portico.start({ ...standIns.settings, ...mailbox.settings, ...look });
  redirect_uri = app.serve('/callback', '<h1>The app</h1>');
  client = await portico.createClient({ skip_consent: true, redirect_uris: [redirect_uri] });
});
beforeEach(async () => ({ page, problems } = await openPage(browser)));
afterEach(async () => {
  await page.context().close();
  expect(problems).toEqual([]);
});
afterAll(() => Promise.all([browser.close(), portico.stop(), standIns.stop(), mailbox.stop(), app.stop()]));

const openAccount = () => page.goto(`${portico.url}/id/account`);
const press = (name: string) =>
  page
    .getByRole('button', { name, exact: true })
    .or(page.getByRole('link', { name, exact: true }))
    .click();

async function startApp(): Promise<void> {
  await page.context().clearCookies();
  await page.goto(portico.authorizeUrl(client, { redirect_uri }).replace('/oauth', '/id/oauth'));
}

/** Waits for a page, and checks it at a phone's width. */
async function arriveAt(heading: string, colorScheme: 'light' | 'dark' = 'light'): Promise<void> {
  await page.getByRole('heading', { name: heading, exact: true }).waitFor();
  await page.waitForLoadState();
  await page.emulateMedia({ colorScheme });
  await page.setViewportSize({ width: 340, height: 700 });
  expect(await accessibilityFaults(page)).toEqual([]);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(340);
}

async function claimsAtApp() {
  await page.waitForURL(`${redirect_uri}?*`);
  const code = new URL(page.url()).searchParams.get('code');
  return decodeJwt((await portico.redeem(client, code, { redirect_uri })).json.id_token);
}

async function plugIn(options: object): Promise<void> {
  const devTools = await page.context().newCDPSession(page);
  await devTools.send('WebAuthn.enable');
  await devTools.send('WebAuthn.addVirtualAuthenticator', {
    options: { protocol: 'ctap2', transport: 'usb', ...options },
  });
}

async function addPasskey(user): Promise<void> {
  await openAccount();
  await fillSignIn(page, user);
  await press('Add a passkey');
  await arriveAt('Add a passkey');
  await press('Create a passkey');
  await arriveAt('Save your recovery codes', 'dark');
  await press('Continue');
}

test('a passkey signs in alone, by autofill and by its button, and is not made twice', async () => {
  const user = await portico.createUser();
  await plugIn({
    transport: 'internal',
    hasResidentKey: true,
    hasUserVerification: true,
    isUserVerified: true,
  });
  await addPasskey(user);
  await press('Add a passkey');
  await press('Create a passkey');
  expect(await page.getByRole('alert').textContent()).toMatch(/already holds a passkey/);

  // The virtual authenticator picks the autofill suggestion by itself.
  await startApp();
  expect(await claimsAtApp()).toMatchObject({ sub: user.id, acr: '2', amr: ['hwk', 'mfa'] });

  await page.addInitScript('PublicKeyCredential.isConditionalMediationAvailable = async () => false');
  await startApp();
  await press('Use a passkey');
  expect((await claimsAtApp()).sub).toBe(user.id);
});

test('a security key without a PIN is a second factor', async () => {
  const user = await portico.createUser();
  await plugIn({});
  await addPasskey(user);
  await page.getByText('as a second step only').waitFor();
  await startApp();
  await fillSignIn(page, user);
  await arriveAt('Confirm that it is you');
  await press('Use a passkey');
  expect((await claimsAtApp()).amr).toEqual(['pwd', 'hwk', 'mfa']);
});

test('the QR code, as the browser draws it, sets up an app whose codes sign in', async () => {
  const user = await portico.createUser();
  await openAccount();
  await fillSignIn(page, user);
  await press('Set up an authenticator app');
  await arriveAt('Set up an authenticator app', 'dark');
  const { pixels, size } = await page.locator('.qr-code').evaluate((image: HTMLImageElement) => {
    const context = new OffscreenCanvas(image.width, image.width).getContext('2d');
    context.drawImage(image, 0, 0, image.width, image.width);
    return { pixels: context.getImageData(0, 0, image.width, image.width).data.join(), size: image.width };
  });
  const uri = new URL(jsQR(Uint8ClampedArray.from(pixels.split(',')), size, size).data);
  expect(decodeURIComponent(uri.href.split('?')[0])).toBe(`otpauth://totp/Portico:${user.email}`);

  const key = uri.searchParams.get('secret');
  await page.getByLabel('Six-digit code').fill(totpCode(key, Date.now()));
  await press('Turn on');
  const [download] = await Promise.all([page.waitForEvent('download'), press('Download')]);
  expect(readFileSync(await download.path(), 'utf8')).toMatch(/^(\w{4}-\w{4}-\w{4}\n){10}$/);
  await press('Continue');
  await arriveAt('Your account', 'dark');

  await startApp();
  await fillSignIn(page, user);
  await page.getByLabel('Code from your authenticator app').fill(totpCode(key, Date.now() + 30_000));
  await press('Continue');
  expect((await claimsAtApp()).amr).toEqual(['pwd', 'otp', 'mfa']);
});

test('a provider on another site is linked, and then signs in to an app', async () => {
  const user = await portico.createUser();
  standIns.person = githubUser();
  await openAccount();
  await arriveAt('Sign in');
  await fillSignIn(page, user);
  await press('Link GitHub');
  await page.getByText('The provider was linked').waitFor();
  await arriveAt('Your account');

  await startApp();
  await press('Continue with GitHub');
  expect(await claimsAtApp()).toMatchObject({ sub: user.id, amr: ['fed'] });
});

test('a forgotten password is reset on the way to an app', async () => {
  const user = { ...(await portico.createUser()), password: 'a new pass phrase' };
  await startApp();
  await press('Forgot your password?');
  await arriveAt('Reset your password');
  await page.getByLabel('Email address').fill(user.email);
  await press('Send the link');
  await page.getByText('Check your mail').waitFor();

  await page.goto(await mailbox.linkFor(user.email));
  await arriveAt('Choose a new password');
  for (const label of ['New password', 'The same again']) await page.getByLabel(label).fill(user.password);
  await press('Save');
  await press('Sign in');
  await fillSignIn(page, user);
  expect((await claimsAtApp()).sub).toBe(user.id);
});
