import fc from 'fast-check';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PREVIEW_GROUPS } from '../../src/admin/look/look-previews.service.js';
import { PAGE_SAMPLES } from '../../src/admin/look/page-samples.js';
import { BUILT_IN_LANGUAGES, builtInCatalogue } from '../../src/platform/i18n/catalogue.js';
import { findOffered, readUiLocales, wantedTags } from '../../src/platform/i18n/language-tags.js';
import { Language } from '../../src/platform/i18n/language.js';
import { findMessageFault, placeholdersOf } from '../../src/platform/i18n/message-check.js';
import { Text } from '../../src/platform/i18n/text.js';
import { PACKAGE_ROOT } from '../../src/platform/runtime/package.js';
import { signedIn } from '../support/administration.js';
import { CALLBACK, DEVICE } from '../support/api.js';
import { App, headingOf, Passkey, problemOn } from '../support/authenticators.js';
import { Mailbox, secretIn } from '../support/mailbox.js';
import { Portico } from '../support/portico.js';
import { githubUser, StandIns } from '../support/stand-ins.js';
import { PSEUDO, pseudoTexts, themeWith, wordsOutsideCatalogues } from '../support/theme.js';

fc.configureGlobal({ seed: 4647, numRuns: 500 });

const ENGLISH = builtInCatalogue('en');
const SOURCE = join(PACKAGE_ROOT, 'src');
const FILES = readdirSync(SOURCE, { recursive: true }) as string[];
const read = (file: string) => readFileSync(join(SOURCE, file), 'utf8');
/** Swagger UI and Keycloak's hidden frames are for developers and programs. */
const TEMPLATES = FILES.filter((file) => /^(?!admin|discovery|keycloak).*\.hbs$/.test(file));

let portico: Portico;
let mailbox: Mailbox;
let standIns: StandIns;
let client;

beforeAll(async () => {
  [mailbox, standIns] = await Promise.all([Mailbox.start(), StandIns.start()]);
  portico = await Portico.start({
    ...mailbox.settings,
    ...standIns.settings,
    THEME_DIR: themeWith(pseudoTexts()),
    SIGN_UP: 'open',
    SIGN_UP_FIELDS: 'name',
    SIGN_UP_TERMS_URL: 'https://example.com/terms',
    EMAIL_CODES: 'true',
    SELF_SERVICE: 'all',
  });
  client = await portico.createClient({
    client_name: 'Example',
    grant_types: ['authorization_code', DEVICE],
  });
});
afterAll(() => Promise.all([portico.stop(), mailbox.stop(), standIns.stop()]));

const languageOf = ({ html }) => html.querySelector('html').getAttribute('lang');

describe('the catalogues', () => {
  test.each(BUILT_IN_LANGUAGES.slice(1))(
    '%s has every text, in its own words, with the same arguments',
    (tag) => {
      const catalogue = builtInCatalogue(tag);
      const signatures = (texts) => [...texts].map(([id, message]) => [id, placeholdersOf(message)]);
      expect(signatures(catalogue)).toEqual(signatures(ENGLISH));
      expect([...catalogue].filter(([id, message]) => findMessageFault(message, ENGLISH.get(id)))).toEqual(
        [],
      );
      expect(
        [...catalogue].filter(([id, message]) => message === ENGLISH.get(id) && message.length > 15),
      ).toEqual([]);
    },
  );

  test('have every text that a template names, and none that nothing uses', () => {
    const named = TEMPLATES.flatMap((file) =>
      [...read(file).matchAll(/[{(]t '([^']+)'/g)].map(([, id]) => id),
    );
    const source = FILES.filter((file) => /\.(ts|hbs)$/.test(file))
      .map(read)
      .join();
    const isComputed = /^(scope|note|field)\.|^mail\.\w+\.(subject|body)$/;
    expect([named.length > 150, named.filter((id) => !ENGLISH.has(id))]).toEqual([true, []]);
    expect([...ENGLISH.keys()].filter((id) => !isComputed.test(id) && !source.includes(`'${id}'`))).toEqual(
      [],
    );
  });

  test('isolate an argument in a text that runs from right to left', () => {
    expect(new Language('ar').plain(new Text('consent.title', { app: '7 Seas Co.' }))).toContain(
      '\u20687 Seas Co.\u2069',
    );
  });

  test('keep markup in any argument as text, in every language', () => {
    const languages = BUILT_IN_LANGUAGES.map((tag) => new Language(tag));
    const markup = fc.string({
      unit: fc.constantFrom('<', '>', '"', "'", '&', '{', '}', '#', 'b', '/', '<b>', '{app}'),
    });
    fc.assert(
      fc.property(fc.constantFrom(...languages), markup, (language, value) => {
        const text = new Text('consent.signed_in_as', { login: value });
        expect(language.plain(text)).toContain(value);
        expect(language.html(text, value).match(/<[^>]*>/g)).toEqual([
          '<strong>',
          '</strong>',
          expect.stringMatching(/^<a href="[^"]*">$/),
          '</a>',
        ]);
      }),
    );
  });
});

describe('no text bypasses them', () => {
  test('in any branch of a template, or in a refusal of the sign-in and account pages', () => {
    const literal = (file) =>
      wordsOutsideCatalogues(
        read(file)
          .replace(/\{\{\{?[^}]*\}?\}\}/g, ' ')
          .replace(/&\w+;/g, ''),
      );
    expect(TEMPLATES.flatMap((file) => literal(file).map((word) => `${file}: ${word}`))).toEqual([]);
    const pages = FILES.filter((file) => /^(sign-in|account|sessions)\/.*\.ts$/.test(file));
    expect(pages.filter((file) => /new Refusal\(\s*'\w+',\s*['"`]/.test(read(file)))).toEqual([]);
  });

  test('in the preview of any page or mail, and every page has one', async () => {
    const admin = await signedIn(portico);
    const found = [];
    for (const { id } of PREVIEW_GROUPS.flatMap(({ items }) => items)) {
      const { status, text } = await admin.open(`/admin/look/frame?item=${id}&language=${PSEUDO}`);
      found.push(
        ...(status === 200 ? wordsOutsideCatalogues(text) : [status]).map((word) => `${id}: ${word}`),
      );
    }
    const sampled = Object.values(PAGE_SAMPLES).map(({ file }) => file);
    expect(found).toEqual([]);
    expect(
      TEMPLATES.filter((file) => /\{\{#> (card|document) title/.test(read(file)) && !sampled.includes(file)),
    ).toEqual([]);
    expect(wordsOutsideCatalogues((await admin.open('/admin/look/frame?language=en')).text)).toContain(
      'Password',
    );
  });

  test('on the way through every journey and its mistakes', async () => {
    const visitor = portico.visitor({ 'accept-language': PSEUDO, 'user-agent': 'Firefox/1 Linux' });
    const pages = [];
    const send = visitor.send.bind(visitor);
    visitor.send = async (...request) => pages[pages.push(await send(...request)) - 1];
    const user = { email: 'pseudo@example.com', password: 'a pass phrase of my own' };
    const tryAll = async (page, attempts, selector?) => {
      let last;
      for (const fields of attempts) last = await visitor.submit(page, fields, selector);
      return last;
    };
    const open = (path: string) => visitor.open(path);

    for (const path of [
      '/',
      '/auth/link?token=x',
      '/oauth/authorize?client_id=x',
      '/oauth/authorize/resume?id=x',
      '/auth/callback/github',
    ])
      await open(path);
    await visitor.open('/nowhere', { headers: { 'sec-fetch-dest': 'document' } });
    await tryAll(await open('/auth/login'), [
      {},
      { csrf_token: 'x' },
      ...Array(6).fill({ username: 'x@example.com', password: 'x' }),
    ]);
    await visitor.open(
      await standIns
        .callbackFor(await open('/auth/login/github'), githubUser())
        .then((url) => `${url}&error=access_denied`),
    );
    await tryAll(await open(portico.authorizeUrl(client, { prompt: 'create', scope: 'openid email' })), [
      { email: '@' },
      { email: user.email },
    ]);
    const details = { 'profile.name': 'Example', terms: 'https://example.com/terms' };
    const consent = await tryAll(await open(await mailbox.linkFor(user.email)), [
      {},
      { ...details, terms: '' },
      { ...details, password: 'password' },
      { ...details, password: user.password },
    ]);
    await tryAll(consent, [{ decision: 'allow' }, { decision: 'deny' }]);

    const { user_code } = (await portico.post('/oauth/device_authorization', client, {})).json;
    await open('/device?user_code=XXXX');
    await visitor.submit(await open(`/device?user_code=${user_code}`), { decision: 'allow' });
    await tryAll(await open('/account/password'), [
      {},
      { new_password: user.password },
      { new_password: user.password, confirmation: user.password },
    ]);
    await tryAll(await open('/auth/second-factor/totp'), [{ code: '0' }]);
    const app = await App.enrol(portico, visitor);
    await new Passkey().enrol(visitor);
    await tryAll(await open('/account/profile'), [{ 'profile.zoneinfo': '-' }]);
    await tryAll(await open('/account/email'), [{ email: user.email }, { email: 'moved@example.com' }]);
    await open(await mailbox.linkFor('moved@example.com'));
    for (const path of ['/admin', '/', '/auth/logout']) await open(path);
    await visitor.submit(await open('/oauth/logout'), { decision: 'allow' });

    await visitor.submit(await open('/auth/forgot-password'), { email: 'x@example.com' });
    await portico.mailSent();
    const asked = await visitor.submit(await open('/auth/code?return_to=/account/delete'), {
      email: user.email,
    });
    const factor = await tryAll(asked, [
      { code: '0' },
      { code: secretIn(await mailbox.mailFor(user.email, 4)) },
    ]);
    const question = await tryAll(factor, [
      {},
      { code: '0' },
      { recovery_code: '0' },
      { code: app.nextCode() },
    ]);
    await tryAll(question, [{}, { confirmed: 'true' }]);
    await portico.mailSent();

    const seen = [
      ...pages.filter(({ text }) => text).map(({ url, text }) => [url, text]),
      ...mailbox.mails.flatMap(({ subject, text, html }) => [
        [subject, text],
        [subject, html],
      ]),
    ];
    expect([seen.length > 60, mailbox.to(user.email).length]).toEqual([true, 6]);
    expect(
      seen.flatMap(([where, html]) => wordsOutsideCatalogues(html).map((word) => `${where}: ${word}`)),
    ).toEqual([]);
  });
});

describe('the language', () => {
  test.each([
    ['de-CH,de;q=0.9,en;q=0.8', 'de'],
    ['it, fr;q=0.2, ja;q=0.7', 'ja'],
    ['de;q=0, es', 'es'],
    ['zh-Hans-CN', 'zh'],
    ['PT_br', 'pt'],
    ['*', 'en'],
    ['"><;;q=x', 'en'],
  ])('for a browser that accepts %s is %s', async (accepted, tag) => {
    expect(languageOf(await portico.call('/auth/login', { headers: { 'accept-language': accepted } }))).toBe(
      tag,
    );
  });

  test("is the app's in its own tab alone, then the user's, then the browser's", async () => {
    const user = await portico.createUser({ profile: { locale: 'ja' } });
    const app = await App.enrol(portico, await signedIn(portico, user));
    const visitor = portico.visitor({ 'accept-language': 'fr' });
    const arabic = await visitor.open(portico.authorizeUrl(client, { ui_locales: 'se ar-EG de' }));
    const plain = await visitor.open(portico.authorizeUrl(client));
    const refused = await visitor.signIn({ ...user, password: 'wrong' }, arabic);
    const factor = await visitor.signIn(user, refused);
    const consent = await visitor.submit(factor, { code: app.nextCode() });
    const logout = await visitor.open('/oauth/logout?ui_locales=es');
    const others = [
      await visitor.open(portico.authorizeUrl(client)),
      await visitor.open('/account'),
      await visitor.open('/auth/login'),
      await visitor.open('/auth/link?token=x'),
    ];
    expect([arabic, refused, factor, consent, plain, logout, ...others].map(languageOf)).toEqual([
      'ar',
      'ar',
      'ar',
      'ar',
      'fr',
      'es',
      'ja',
      'ja',
      'ja',
      'ja',
    ]);
    expect([consent, plain].map(({ html }) => html.querySelector('html').getAttribute('dir'))).toEqual([
      'rtl',
      'ltr',
    ]);
  });

  test("stays the app's on the way on from a dead link or a sign-out", async () => {
    const visitor = portico.visitor();
    const languages = [];
    for (const path of ['/auth/link?token=x&', '/auth/sign-up/finish?token=x&', '/oauth/logout?']) {
      const { html } = await visitor.open(`${path}ui_locales=de`);
      languages.push(languageOf(await visitor.open(html.querySelector('.card a').getAttribute('href'))));
    }
    expect(languages).toEqual(['de', 'de', 'de']);
  });

  test('is not that of the dashboard, of the log or of error_description', async () => {
    const headers = { 'accept-language': 'de' };
    const admin = portico.visitor(headers);
    await admin.signIn(await portico.createUser({ admin: true, profile: { locale: 'de' } }));
    expect(headingOf(await admin.open('/admin/users/x'))).toBe('Page not found');
    expect((await portico.call('/auth/link?token=x', { headers })).json.error_description).toMatch(
      /^This link has expired/,
    );

    const page = await admin.open(portico.authorizeUrl(client, { redirect_uri: `${CALLBACK}/` }));
    expect([problemOn(page), page.html.querySelector('[lang=en]').text]).toEqual([
      builtInCatalogue('de').get('error.invalid'),
      'The redirect_uri is not registered for this app',
    ]);
  });

  test('is among those that the operator offers, and discovery lists them', async () => {
    const server = await portico.replica({ LANGUAGES: 'DE,fr-CA' });
    const pages = await Promise.all(
      ['en', 'ja fr'].map((tags) => server.call(`/auth/login?ui_locales=${tags}`)),
    );
    const { json } = await server.call('/.well-known/openid-configuration').finally(() => server.stop());
    expect([pages.map(languageOf), json.ui_locales_supported]).toEqual([
      ['de', 'fr-CA'],
      ['de', 'fr-CA'],
    ]);
    await expect(portico.replica({ LANGUAGES: 'en,it' })).rejects.toThrow(/OAUTH2_LANGUAGES has it, but/);
  });

  test('is found for anything that can be sent', () => {
    const tagLike = fc.string({
      unit: fc.constantFrom(
        'en',
        'zh',
        'x',
        'u',
        'Hant',
        'TW',
        'und',
        '419',
        '-',
        '_',
        ' ',
        ',',
        ';q=',
        '0.5',
        '*',
        '"',
        '\0',
      ),
    });
    fc.assert(
      fc.property(tagLike, tagLike, tagLike, (sent, acceptLanguage, locale) => {
        const uiLocales = readUiLocales(sent);
        expect(uiLocales ?? '').toMatch(/^[a-z\d -]*$/i);
        for (const tag of wantedTags({ uiLocales, acceptLanguage }, locale))
          expect([undefined, ...BUILT_IN_LANGUAGES]).toContain(findOffered(tag, BUILT_IN_LANGUAGES));
      }),
    );
    expect(
      ['zh-HK', 'zh-CN', 'pt', 'nb-NO'].map((tag) => findOffered(tag, ['zh', 'zh-TW', 'pt-PT', 'no'])),
    ).toEqual(['zh-TW', 'zh', 'pt-PT', 'no']);
  });
});
