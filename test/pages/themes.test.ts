import fc from 'fast-check';
import { parse } from 'node-html-parser';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { Language } from '../../src/platform/i18n/language.js';
import { findMessageFault } from '../../src/platform/i18n/message-check.js';
import { text } from '../../src/platform/i18n/text.js';
import { loadTheme } from '../../src/platform/theme/load-theme.js';
import { readFragment } from '../../src/platform/theme/read-fragment.js';
import { ThemeFile } from '../../src/platform/theme/theme-file.js';
import { Theme } from '../../src/platform/theme/theme.js';
import { AdminApi } from '../support/administration.js';
import { ADMIN } from '../support/api.js';
import { headingOf } from '../support/authenticators.js';
import { Portico } from '../support/portico.js';
import { runPortico } from '../support/process.js';
import { SVG, themeWith } from '../support/theme.js';

fc.configureGlobal({ seed: 17, numRuns: 2000 });

const FILES = {
  'theme.css':
    '@charset "utf-16";\n@font-face { font-family: Own; src: url("fonts/My Font.woff2") }\n.card::after { content: "url(é)"; background: url(./shop.svg#a) }',
  'fonts/My Font.woff2': 'wOF2',
  'logo.svg': SVG,
  'shop.svg': SVG.replace('0b7a5c', 'aa0000'),
  'header.html': '<!-- Ours --><img src=shop.svg alt={{theme.motto}}>',
  'footer.html':
    '<p>&copy; {{ theme.motto }} <a href="https://example.com/?a=1&amp;b=2">{{sign_up.title}}</a>',
  'texts.en.yaml':
    'login.title: Enter {brand}\ntheme.motto: Fast & "fair" \'<i>\'\nscope.orders: English from the theme',
  'texts.de.json': JSON.stringify({
    'theme.motto': 'Schnell',
    'scope.orders': 'Bestellungen sehen',
    'consent.title': '{app} darf?',
  }),
  'texts.he.yml': 'login.title: כניסה',
  'README.md': '',
  'style.css': '',
};

let portico: Portico;
let api: AdminApi;

beforeAll(async () => {
  portico = await Portico.start({ THEME_DIR: themeWith(FILES), ISSUER: 'http://localhost:{port}/id' });
  api = await AdminApi.of(portico);
});
afterAll(() => portico.stop());

const authorizeUrl = (client, params?) => portico.authorizeUrl(client, params).replace('/oauth', '/id/oauth');
async function signedIn(user = ADMIN) {
  const visitor = portico.visitor();
  await visitor.signIn(user, await visitor.open('/id/auth/login'));
  return visitor;
}

const load = (files) => loadTheme(loadSettings({ OAUTH2_THEME_DIR: themeWith(files) }));
const stylesheetsOf = ({ html }) =>
  html.querySelectorAll('[rel=stylesheet]').map((link) => link.getAttribute('href'));

test("its stylesheet, images and fonts come from our own origin, on users' pages alone", async () => {
  const page = await portico.call('/auth/login');
  const stylesheet = await portico.call(stylesheetsOf(page)[1]);
  const urls = [...stylesheet.text.matchAll(/url\("(.*?)"\)/g)].map(
    ([, url]) => new URL(url, stylesheet.url),
  );
  const [font, image] = await Promise.all(
    urls.map(({ pathname, search }) => portico.call(pathname + search)),
  );
  expect(stylesheet.text).toMatch(/^\s*@font-face.*content: "url\(é\)".*#a"/s);
  expect([font.headers.get('content-type'), font.text, font.headers.get('cache-control')]).toEqual([
    'font/woff2',
    'wOF2',
    expect.stringContaining('immutable'),
  ]);
  expect(image.headers.get('content-security-policy')).toContain('sandbox');
  expect((await portico.call(page.html.querySelector('.brand img').getAttribute('src'))).text).toBe(SVG);
  expect(page.headers.get('content-security-policy')).toContain("font-src 'self'");
  const admin = await signedIn();
  expect((await admin.open('/id/admin')).text).not.toMatch(/theme\.css|theme-footer/);
  expect(headingOf(await admin.open('/id/admin/users/x'))).toBe('Page not found');

  expect((await portico.call('/assets/theme/theme.css?v=of-a-newer-pod')).headers.get('cache-control')).toBe(
    'no-store',
  );
  for (const path of ['texts.en.yaml', 'README.md', '..%2F..%2Fpackage.json', ''])
    expect((await portico.call(`/assets/theme/${path}`)).status).toBe(404);
});

test('its texts change any text, fill the header and the footer, and add a language', async () => {
  const [english, german, hebrew] = await Promise.all(
    ['en', 'de', 'he'].map((tag) => portico.call(`/auth/login?ui_locales=${tag}`)),
  );
  expect([english, german, hebrew].map(headingOf)).toEqual(['Enter Portico', 'Anmelden', 'כניסה']);
  expect([english, german].map(({ html }) => html.querySelector('footer').text)).toEqual([
    '© Fast & "fair" <i> Create an account',
    '© Schnell Konto erstellen',
  ]);
  expect(english.html.querySelector('header img').attributes).toEqual({
    src: expect.stringMatching(/^\/id\/assets\/theme\/shop.svg\?v=/),
    alt: 'Fast & "fair" <i>',
  });
  expect([
    hebrew.html.querySelector('html').getAttribute('dir'),
    hebrew.html.querySelector('label').text,
  ]).toEqual(['rtl', 'Email address or username']);
  expect(
    portico.logs
      .filter(({ level }) => level === 'warn')
      .slice(0, 2)
      .map(({ msg }) => msg),
  ).toEqual([
    expect.stringMatching(/language he lacks \d+ of the texts/),
    expect.stringMatching(/style.css is not used/),
  ]);
});

test("a scope's description is the theme's for the language, or else the operator's, or else ours", async () => {
  await api.expect('POST', 'scopes', { name: 'orders', description: 'See {your} <b>orders' });
  await api.expect('PATCH', 'scopes/read', { description: 'Read your notes' });
  const client = await portico.createClient({ scope: 'orders read write', client_name: '<b>{x}' });
  const visitor = await signedIn(await portico.createUser());
  const consent = (ui_locales) =>
    visitor.open(authorizeUrl(client, { scope: 'orders read write', ui_locales }));
  const rows = ({ html }) => html.querySelectorAll('.rows li').map((row) => row.firstChild.text.trim());
  const german = await consent('de');
  expect([headingOf(german), ...rows(german)]).toEqual([
    '<b>{x} darf?',
    'Bestellungen sehen',
    'Read your notes',
    'Ihre Daten ändern',
  ]);
  expect(rows(await consent('fr'))[0]).toBe('See {your} <b>orders');
});

test('a client has its own name, logo and colour on its pages, if an operator gave them', async () => {
  const look = { brand_name: '<Shop>', brand_logo: 'shop.svg', brand_color: '#A00' };
  const client = await portico.createClient(look);
  const visitor = portico.visitor();
  const signIn = await visitor.open(authorizeUrl(client));
  const pages = [
    signIn,
    await visitor.open(`/id/auth/forgot-password?client_id=${client.id}`),
    await visitor.signIn(await portico.createUser(), signIn),
  ];
  for (const page of pages) {
    expect([
      page.html.querySelector('.brand').text.trim(),
      page.html.querySelector('.brand img').getAttribute('src'),
    ]).toEqual(['<Shop>', expect.stringContaining('shop.svg')]);
    expect((await portico.call(stylesheetsOf(page)[2])).text).toContain('--accent: #aa0000');
  }
  for (const path of ['/id/account', authorizeUrl(await portico.register(look))])
    expect((await visitor.open(path)).html.querySelector('.brand').text.trim()).toBe('Portico');

  const patch = async (fields) => (await api.send('PATCH', `clients/${client.id}`, fields)).status;
  for (const brand_logo of [
    'missing.svg',
    'theme.css',
    'https://cdn.example/logo.png',
    `data:text/html;base64,${btoa(SVG)}`,
    `data:image/png;base64,${btoa(SVG)}`,
  ])
    expect(await patch({ brand_logo })).toBe(400);
  expect([
    await patch({ brand_color: 'red;}' }),
    await patch({ brand_logo: `data:image/svg+xml;base64,${btoa(SVG)}` }),
  ]).toEqual([400, 200]);
  expect(
    (await visitor.open(authorizeUrl(client))).html.querySelector('.brand img').getAttribute('src'),
  ).toMatch(/^data:image\/svg/);
});

test('the dashboard previews a page and a mail, in a frame that can send nothing', async () => {
  const admin = await signedIn();
  const { id } = await portico.createClient({ brand_name: 'Shop' });
  const frameOf = async (query) =>
    admin.open(
      (await admin.open(`/id/admin/look?${query}`)).html.querySelector('iframe').getAttribute('src'),
    );
  const page = await frameOf(`item=consent&language=de&client_id=${id}`);
  expect([headingOf(page), page.html.querySelectorAll('a:not([href="#"])')]).toEqual(['Shop darf?', []]);
  expect(page.headers.get('content-security-policy')).toMatch(/frame-ancestors 'self'.*form-action 'none'/);
  expect(headingOf(await frameOf('item=mail-sign_in_code'))).toBe('Your code to sign in to Portico');
  for (const query of ['item=../../package.json', 'language=it'])
    expect((await admin.open(`/id/admin/look?${query}`)).status).toBe(400);
});

test.each([
  ['theme.css', 'a { color: red }\nb { color: red', /line 2: this is not valid CSS \(Unclosed block/],
  [
    'theme.css',
    'a {\n  background:\n    url(logo.svg),\n    url(Logo.svg) }',
    /line 4: the theme has no image or font Logo.svg, but it has logo.svg/,
  ],
  ['theme.css', '\n@import url("https://fonts.example/css");', /line 2: @import is not followed/],
  [
    'theme.css',
    '@font-face { src: url(//cdn.example/a.woff2) }',
    /line 1: pages load nothing from other sites/,
  ],
  ['theme.css', 'a { background: url(../logo.svg) }', /line 1: the theme has no image/],
  ['header.html', '<p>\n<script>alert(1)</script>', /line 2: <script> cannot be used/],
  ['header.html', '\n<p style="color: red">', /line 2: browsers would block the style attribute/],
  ['header.html', '<a onclick="x()">x</a>', /line 1: browsers would block onclick/],
  ['footer.html', '<p>\n<a href="/">x\n</p>', /line 2: <a> is not closed/],
  ['footer.html', '<p>\n<a href="/"', /line 2: a tag lacks its >/],
  ['footer.html', '<img src="https://cdn.example/a.png" alt="">', /line 1: pages load nothing/],
  ['footer.html', '<p>\n&copy;\n{{theme.missing}}', /line 3: there is no text theme.missing/],
  ['footer.html', '{{consent.title}}', /line 1: the text consent.title needs arguments/],
  [
    'texts.de.yaml',
    'login.title: Hallo\nlogin.titel: Hallo',
    /line 2: login.titel is not the id of a text; the nearest is login.title/,
  ],
  [
    'texts.de.yaml',
    '# Ours\nconsent.title: Darf {client}?',
    /line 2: consent.title has \{client\}, but can have only \{app\}, \{brand\}/,
  ],
  ['texts.de.yaml', 'consent.title: Darf {app?', /line 1: consent.title is no ICU message: a brace/],
  ['texts.de.yaml', 'login.title: <script>x</script>', /line 1: login.title has <script>/],
  ['texts.de.yaml', 'login:\n  title: Hallo', /line 1: login must be text/],
  ['texts.de.yaml', 'account.added: Am {time, date}', /line 1: account.added gives \{time\} a format/],
  ['texts.de.json', '{\n"login.title": "a",\n"login.title": "b"}', /line 3: this key is given twice/],
  [
    'theme.css',
    '\na { background: image-set("https://cdn.example/a.png" 1x) }',
    /line 2: pages load nothing/,
  ],
  ['theme.css', '// Ours\n:root { --accent: red }', /line 1: CSS has no \/\/ comments/],
  ['theme.css', 'a { src: url(a.eot) }', /line 1: a.eot is of no type/],
  ['footer.html', Buffer.from('<p>\n© Acme', 'latin1'), /line 2: this is neither UTF-8/],
  ['footer.html', '<a href="missing.png">x</a>', /line 1: the theme has no image/],
  ['logo.svg', 'version https://git-lfs.example', /is no SVG/],
  [
    'texts.fr.yaml',
    "consent.title: Autoriser l'{app} ?",
    /line 1: consent.title has an apostrophe before \{app\}/,
  ],
  ['texts.fr.yaml', 'sign_up.terms: J’accepte', /line 1: sign_up.terms lacks the <a>/],
  ['texts.fr.yaml', 'consent.title: {app} peut ?', /line 1: .* needs quotes/],
  ['texts.fr.yaml', 'login.title: A<br/>B', /line 1: login.title has HTML/],
  ['texts.german.yaml', '', /german is no language tag/],
])('a mistake in %s names its place: %j', async (file, content, message) => {
  const error = await load({ 'logo.svg': SVG, [file]: content }).catch((thrown) => thrown);
  expect([error.message, error.message]).toEqual([
    expect.stringContaining(`/${file}`),
    expect.stringMatching(message),
  ]);
});

test('a folder that is missing, empty or endless stops the start', async () => {
  const endless = themeWith({ 'theme.css': '' });
  symlinkSync('.', join(endless, 'again'));
  await expect(portico.replica({ THEME_DIR: join(endless, 'missing') })).rejects.toThrow(
    /missing, which does not exist/,
  );
  await expect(loadTheme(loadSettings({ OAUTH2_THEME_DIR: endless }))).rejects.toThrow(
    /more than a theme can/,
  );
  await expect(load({})).rejects.toThrow(/holds no files/);
});

test('a text that leaves out an argument, or changes a scope in English alone, is warned of', async () => {
  const { warnings } = await load({
    'texts.en.yaml': 'consent.device: Go on?\nscope.read: Read your records',
  });
  expect(warnings).toEqual([
    expect.stringMatching(/line 1: consent.device lacks \{code\}/),
    expect.stringMatching(/line 2: scope.read changes in English alone/),
  ]);
});

test('`config check` fails for a mistake in it, and for a logo that it lacks', async () => {
  const CONFIG_FILE = join(
    themeWith({
      'portico.yaml':
        'clients:\n  - client_id: shop\n    token_endpoint_auth_method: none\n    grant_types: []\n    brand_logo: shpo.svg',
    }),
    'portico.yaml',
  );
  const programs = [{ 'theme.css': 'a {' }, { 'shop.svg': SVG }].map((files) =>
    runPortico({ CONFIG_FILE, THEME_DIR: themeWith(files) }, ['config', 'check']),
  );
  expect(await Promise.all(programs.map(({ ended }) => ended))).toEqual([1, 1]);
  expect(programs.map(({ output }) => output)).toEqual([
    expect.stringMatching(/theme.css, line 1/),
    expect.stringMatching(/line 5: .*brand_logo.*which has shop.svg/),
  ]);
});

test('it reads the same from a mounted ConfigMap, and as Windows saves it', async () => {
  const flat = Object.entries({ ...FILES, 'theme.css': 'a::after { content: "é" }\n' }).filter(
    ([path]) => !/[/]|style|README/.test(path),
  );
  const saved = ([path, content]) =>
    /svg$/.test(path) ? content : Buffer.from(`\ufeff${content.replaceAll('\n', '\r\n')}`, 'utf16le');
  const mount = themeWith(Object.fromEntries(flat.map((file) => [`..2026_01_01/${file[0]}`, saved(file)])));
  symlinkSync('..2026_01_01', join(mount, '..data'));
  for (const [path] of flat) symlinkSync(`..data/${path}`, join(mount, path));
  expect(await loadTheme(loadSettings({ OAUTH2_THEME_DIR: mount }))).toEqual(
    await load(Object.fromEntries(flat)),
  );
});

test('a text that is accepted can be formatted, and a header that is accepted has nothing that a browser would block', () => {
  const made = (...pieces: string[]) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 });
  fc.assert(
    fc.property(
      made(
        '{',
        '}',
        '{min',
        '{app',
        ', plural,',
        ', select,',
        ', number',
        ', date',
        ', ::x',
        ' other {',
        '#',
        "'",
        '<b>',
        '</b>',
        'a',
      ),
      (message) => {
        if (findMessageFault(message, '{min} <b>{app}</b>')) return;
        const language = new Language('en', new Map([['en', new Map([['login.title', message]])]]));
        expect(language.html(text('login.title', { min: 2, app: '<i>' }))).not.toContain('<i>');
      },
    ),
  );
  fc.assert(
    fc.property(
      made(
        '<',
        '>',
        '<p',
        '<a',
        '</a>',
        '</main>',
        '<script',
        ' onclick',
        ' id',
        '=',
        '"',
        "'",
        '&lt;',
        '<!--',
        '{{',
        '}}',
        'a',
      ),
      (html) => {
        const file = new ThemeFile('header.html', html, new Theme(), []);
        const written = readFragment(file).join('');
        if (file.mistakes.length > 0) return;
        for (const element of parse(written).querySelectorAll('*')) {
          expect(['P', 'A']).toContain(element.tagName);
          expect(element.hasAttribute('onclick')).toBe(false);
        }
        expect(written).not.toContain('</main');
      },
    ),
  );
});
