import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { promisify } from 'node:util';
import { signedIn } from '../../support/administration.js';
import { ADMIN, CALLBACK, passPages } from '../../support/api.js';
import { fillSignIn, launchChromium, openPage } from '../../support/chromium.js';
import { Portico } from '../../support/portico.js';
import type { Visitor } from '../../support/visitor.js';

let portico: Portico;
let admin: Visitor;

beforeAll(async () => {
  portico = await Portico.start();
  admin = await signedIn(portico);
});
afterAll(() => portico.stop());

/** The snippets on the page that follows the creation of a client. */
async function snippetOf(preset: string, title: string, fields = {}): Promise<string> {
  const page = await admin.submit(await admin.open(`/admin/new/client/${preset}`), {
    scope: 'openid read',
    ...fields,
  });
  const snippet = page.html
    .querySelectorAll('.snippet')
    .find((one) => one.querySelector('summary').text.includes(title));
  return snippet.querySelector('pre').textContent;
}

async function run(command: string, args: string[], variables = {}): Promise<string> {
  return (
    await promisify(execFile)(command, args, { env: { PATH: process.env.PATH, ...variables } })
  ).stdout.trim();
}

const shell = (script: string, variables = {}) => run('sh', ['-c', script], variables);
const node = (script: string) => run(process.execPath, ['--input-type=module', '-e', script]);
const returnFrom = async (url: string) => passPages(admin, await admin.open(url), ADMIN);
const TOKENS = { access_token: expect.any(String), id_token: expect.any(String) };

test("a service's snippets get a token as they are pasted", async () => {
  expect(JSON.parse(await shell(await snippetOf('service', 'curl'))).scope).toBe('read');
  expect(await node(await snippetOf('service', 'openid-client'))).toMatch(/^eyJ/);
});

test("a web app's curl snippet signs in, with characters that a shell would act on", async () => {
  const redirect_uris = `${CALLBACK}?a=$(true)&b='c'`;
  const [start, finish] = (await snippetOf('web', 'curl', { redirect_uris })).split('\n\n');
  const [url, VERIFIER] = (await shell(`${start}\necho $VERIFIER`)).split('\n');
  expect(
    JSON.parse(await shell(finish, { VERIFIER, CODE: (await returnFrom(url)).params.code })),
  ).toMatchObject(TOKENS);
});

test("a web app's Node.js snippet signs in", async () => {
  const code = await snippetOf('web', 'openid-client', { redirect_uris: CALLBACK });
  const { url, verifier } = JSON.parse(
    await node(`${code}\nconsole.log(JSON.stringify(await startSignIn()))`),
  );
  const finish = `await finishSignIn("${(await returnFrom(url)).location}", "${verifier}")`;
  expect(JSON.parse(await node(`${code}\nconsole.log(JSON.stringify(${finish}))`))).toMatchObject(TOKENS);
});

test("a device's snippet signs in", async () => {
  const [start, finish] = (await snippetOf('device', 'terminal')).split('\n\n');
  const { device_code, verification_uri_complete } = JSON.parse(await shell(start));
  let page = await admin.open(verification_uri_complete);
  if (!page.html.querySelector('[name=decision]'))
    page = await admin.submit(page, {
      user_code: page.html.querySelector('[name=user_code]').getAttribute('value'),
    });
  await passPages(admin, page, ADMIN);
  expect(JSON.parse(await shell(finish, { DEVICE_CODE: device_code }))).toMatchObject(TOKENS);
});

test("a single-page app's snippet signs in", async () => {
  const library = readFileSync('node_modules/oidc-client-ts/dist/browser/oidc-client-ts.min.js', 'utf8');
  let html = '';
  const app = createServer((_, response) => response.setHeader('content-type', 'text/html').end(html));
  await once(app.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(app.address() as AddressInfo).port}/`;
  const code = (await snippetOf('spa', 'oidc-client-ts', { redirect_uris: url, skip_consent: 'on' })).replace(
    /^import (.+) from .+/,
    'const $1 = oidc;',
  );
  html = `<script>${library}</script><script type="module">${code}\nif (user) document.write('<h1>' + user.scope)</script>`;
  const browser = await launchChromium();
  try {
    const { page } = await openPage(browser);
    await page.goto(url, { waitUntil: 'commit' });
    await fillSignIn(page, ADMIN);
    expect(await page.getByRole('heading', { name: 'openid' }).innerText()).toBe('openid read');
  } finally {
    await browser.close();
    app.close();
  }
});
