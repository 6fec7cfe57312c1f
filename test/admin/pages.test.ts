import { ClientSettings } from '../../src/clients/client-metadata.js';
import { fieldsOf } from '../../src/platform/http/fields.js';
import { AdminApi, equip, signedIn } from '../support/administration.js';
import { ADMIN, CALLBACK } from '../support/api.js';
import { ingestMany } from '../support/events.js';
import type { Answer } from '../support/http.js';
import { Portico, withPortico } from '../support/portico.js';
import type { Visitor } from '../support/visitor.js';
import { eventually } from '../support/wait.js';

let portico: Portico;
let api: AdminApi;
let admin: Visitor;

beforeAll(async () => {
  portico = await Portico.start();
  api = await AdminApi.of(portico);
  admin = await signedIn(portico);
});
afterAll(() => portico.stop());

const textOf = (page: Answer, selector: string) => page.html.querySelector(selector)?.textContent.trim();

/** What a browser posts for the page's form as it stands. */
function filledIn(page: Answer): Record<string, string[]> {
  const fields = {};
  const controls = 'input:not([type=checkbox]), input[checked], textarea, option[selected]';
  for (const control of page.html.querySelector('form.editor').querySelectorAll(controls)) {
    const value =
      control.tagName === 'TEXTAREA'
        ? control.textContent.replaceAll('\n', '\r\n')
        : control.getAttribute('value');
    (fields[control.closest('[name]').getAttribute('name')] ??= []).push(
      value ?? (control.hasAttribute('checked') ? 'on' : ''),
    );
  }
  return fields;
}

const save = (page: Answer, changes = {}) =>
  admin.submit(page, { ...filledIn(page), ...changes }, 'form.editor');

test('every setting of a client is in its form, and saving it untouched changes nothing', async () => {
  const workload = {
    issuer: 'https://ci.example',
    subject: 'repo:acme/shop:*',
    jwks_uri: 'https://ci.example/keys',
  };
  const { id } = await portico.createClient({
    client_name: 'A "b" <c>',
    redirect_uris: [CALLBACK, `${CALLBACK}?a=1&b=2`],
    allowed_groups: ['gone'],
    grant_types: ['authorization_code'],
    workload_identities: [workload],
    default_max_age: 0,
    skip_consent: true,
    application_type: 'web',
    contacts: ['a@example.com', 'b@example.com'],
    software_version: '1.0',
  });
  const before = await api.get(`clients/${id}`);
  const page = await admin.open(`/admin/clients/${id}/settings`);
  const missing = Object.keys(fieldsOf(ClientSettings)).filter(
    (name) => !page.html.querySelector(`[name=${name}]`),
  );
  // The hook has a form of its own.
  expect(missing).toEqual(['response_types', 'token_hook']);
  expect(textOf(await save(page), '[role=status]')).toBe('The settings were saved.');
  expect(await api.get(`clients/${id}`)).toEqual(before);

  await save(page, { skip_consent: [], contacts: '', default_max_age: '' });
  const { skip_consent, contacts, default_max_age } = await api.get(`clients/${id}`);
  expect([skip_consent, contacts, default_max_age]).toEqual([undefined, undefined, undefined]);
});

test("saving a user's form keeps their whole profile, and a new address is not verified", async () => {
  const profile = {
    name: 'Ada',
    locale: 'en-GB',
    phone_number_verified: true,
    address: { formatted: '1 Road\nTown' },
  };
  const { id } = await portico.createUser({ profile, groups: ['staff'], email_verified: true });
  const before = await api.get(`users/${id}`);
  const page = await admin.open(`/admin/users/${id}/settings`);
  await save(page);
  expect(await api.get(`users/${id}`)).toEqual(before);
  await save(page, { email: 'moved@example.com', groups: [] });
  expect(await api.get(`users/${id}`)).toMatchObject({
    email: 'moved@example.com',
    email_verified: false,
    groups: [],
    profile,
  });
});

test("saving a user's form keeps a claim that is false", async () => {
  const profile = { phone_number: '+44 20 7946 0000', phone_number_verified: false };
  const { id } = await portico.createUser({ profile });
  await save(await admin.open(`/admin/users/${id}/settings`));
  expect((await api.get(`users/${id}`)).profile).toEqual(profile);
});

test.each([
  ['access_token_lifetime', '1 hour', 'This must be a whole number'],
  ['jwks', '{"keys": [', 'This is not valid JSON'],
  ['workload_identities', '[{"issuer": "x"}]', 'workload_identities[0].subject is required'],
])('a mistake in %s is shown beside it, and all that was typed stays', async (name, typed, error) => {
  const again = await save(await admin.open('/admin/clients/ops/settings'), {
    client_name: 'Typed',
    [name]: typed,
  });
  expect([again.status, textOf(again, `#${name}-notes .field-error`)]).toEqual([
    400,
    expect.stringContaining(error),
  ]);
  expect(filledIn(again)).toMatchObject({ client_name: ['Typed'], [name]: [typed] });
  expect((await api.get('clients/ops')).client_name).toBeUndefined();
});

test('a password that was typed is not sent back', async () => {
  const again = await save(await admin.open('/admin/new/user'), {
    email: 'no address',
    password: 'typed in secret',
  });
  expect([again.status, again.text.includes('typed in secret')]).toEqual([400, false]);
});

test('a new secret is shown once, by any replica, and only to the session that made it', async () => {
  const form = await admin.open('/admin/new/client/service');
  const made = await admin.send(form.url, { form: filledIn(form) });
  const [noticeCookie] = made.headers.getSetCookie()[0].split(';');
  const other = await signedIn(portico);
  await other.jar.setCookie(`${noticeCookie}; Path=/`, portico.url);
  expect((await other.open(made.location.href)).text).not.toMatch(/secret_[\w-]{43}/);

  const replica = await portico.replica();
  const secret = textOf(await admin.send(replica.url + made.location.pathname), '#shown-once');
  await replica.stop();
  expect((await portico.token({ id: made.location.pathname.split('/').at(-1), secret })).status).toBe(200);
  expect(noticeCookie).not.toContain(secret);
  expect((await admin.open(made.location.href)).text).not.toContain(secret);
});

test('markup in any name stays text on every page that links lead to', async () => {
  const markup = `"'></textarea><x-bad>{{title}}`;
  await api.expect('POST', 'groups', { name: markup, description: markup });
  await api.expect('POST', 'scopes', { name: "'><x-bad>", description: markup });
  await api.expect('POST', 'resources', { uri: "urn:'><x-bad>", name: markup, client_ids: [markup] });
  await api.expect('POST', 'registration-tokens', { description: markup });
  const user = await portico.createUser({ groups: [markup], profile: { name: markup } });
  const client = await portico.createClient({
    client_name: markup,
    allowed_groups: [markup],
    contacts: [markup],
  });
  const { access_token } = await portico.tokensFor(
    client,
    user,
    {},
    portico.visitor({ 'user-agent': markup }),
  );
  await equip(portico, user, markup);
  await ingestMany(portico, 1, {
    error: markup,
    user_id: markup,
    client_id: markup,
    metadata: { [markup]: markup },
  });
  await portico
    .visitor()
    .open(portico.authorizeUrl(client, { redirect_uri: `https://app.example/${markup}` }));
  await eventually(async () => (await api.all('refusals', { client_id: client.id })).length > 0);

  const searched = ['users?search', 'clients?search', 'audit?type', 'refusals?request_id'];
  const paths = new Set([
    '/admin',
    ...searched.map((start) => `/admin/${start}=${encodeURIComponent(markup)}`),
  ]);
  const pages = [await admin.submit(await admin.open('/admin/inspector'), { token: access_token })];
  for (const path of paths) {
    const page = await admin.open(path);
    pages.push(page);
    for (const link of page.html.querySelectorAll('a[href^="/admin"]')) paths.add(link.getAttribute('href'));
    if (page.html.querySelector('form[action*=delete]'))
      pages.push(await admin.submit(page, {}, 'form[action*=delete]'));
  }
  expect(
    pages.filter(({ status, text }) => status !== 200 || text.includes('<x-bad')).map(({ url }) => url),
  ).toEqual([]);
  expect(pages.filter(({ html }) => html.textContent.includes(markup)).length).toBeGreaterThan(15);
});

test("a client's scopes are picked from the declared ones and the APIs', and what is unknown or never matches is warned of", async () => {
  await api.expect('POST', 'scopes', { name: 'reports', description: 'See reports' });
  await api.expect('POST', 'resources', { uri: 'urn:orders', name: 'Orders', scopes: ['orders:read'] });
  const valuesOf = (page: Answer, selector: string) =>
    page.html.querySelectorAll(selector).map((one) => one.getAttribute('value'));
  const form = await admin.open('/admin/new/client/web');
  expect(valuesOf(form, '[name=scope][checked]')).toEqual(['openid', 'profile', 'email']);
  expect(valuesOf(form, '[name=scope]')).toEqual(expect.arrayContaining(['reports', 'orders:read']));

  const made = await save(form, {
    client_id: 'picked',
    scope: ['openid', 'orders:read', ' order:read  read,write openid'],
    redirect_uris: 'http://localhost:3000/*',
    post_logout_redirect_uris: 'http://localhost:3000/',
  });
  expect(await api.get('clients/picked')).toMatchObject({
    scope: 'openid orders:read order:read read,write',
    redirect_uris: ['http://localhost:3000/*'],
    post_logout_redirect_uris: ['http://localhost:3000/'],
  });
  const warnings = [
    /order:read is unknown.*Did you mean orders:read/,
    /read,write is unknown.*not commas/,
    /3000\/\* never matches/,
  ];
  const settings = await admin.open('/admin/clients/picked/settings');
  for (const shown of [
    made.html.querySelectorAll('#warnings p'),
    settings.html.querySelectorAll('.field-warning'),
  ])
    expect(shown.map(({ text }) => warnings.findIndex((one) => one.test(text))).sort()).toEqual([0, 1, 2]);
  expect(valuesOf(settings, '#scope')).toEqual(['order:read read,write']);

  await api.expect('PATCH', 'clients/picked', { scope: 'reports other openid' });
  const merged = await save(settings, { client_name: 'Typed' });
  expect(filledIn(merged)).toMatchObject({ scope: ['openid', 'reports', 'other'], client_name: ['Typed'] });
  await save(merged);
  expect((await api.get('clients/picked')).scope).toBe('reports other openid');
});

test('a flag that is on by default is ticked while absent, and stored as false when it is unticked', async () => {
  const { id } = await portico.createClient();
  const open = () => admin.open(`/admin/clients/${id}/settings`);
  expect(filledIn(await open()).claims_in_id_token).toEqual(['on']);
  await save(await open(), { claims_in_id_token: [] });
  expect([
    (await api.get(`clients/${id}`)).claims_in_id_token,
    filledIn(await open()).claims_in_id_token,
  ]).toEqual([false, undefined]);
});

test("a group's page counts, adds, pages through and removes members", async () => {
  await api.expect('POST', 'groups', { name: 'R&D / ops' });
  const route = `/admin/groups/members?key=${encodeURIComponent('R&D / ops')}`;
  const add = async (user: string) => admin.submit(await admin.open(route), { user }, 'form:has(#user)');
  const ada = await portico.createUser({ email: 'a-member@example.com', groups: ['staff'] });
  const bob = await portico.createUser({ email: 'b-member@example.com' });
  const full = await portico.createUser({ groups: Array.from({ length: 1000 }, (_, n) => `g${n}`) });
  await add(' A-Member@example.com ');
  await add(bob.id);
  expect(textOf(await add(bob.email), '[role=status]')).toContain('a member already');
  expect(textOf(await add('nobody@example.com'), '[role=alert]')).toContain('No user has this address');
  expect(textOf(await add(full.email), '[role=alert]')).toContain('at most');
  expect(textOf(await admin.open('/admin/groups?search=R%26D'), 'tbody .badge')).toBe('2 members');

  const first = await admin.open(`${route}&limit=1`);
  const second = await admin.open(first.html.querySelector('[rel=next]').getAttribute('href'));
  expect([first, second].map((page) => textOf(page, 'tbody a'))).toEqual([ada.email, bob.email]);
  expect(textOf(await admin.submit(first, {}, 'tbody form'), '.title .badge')).toBe('1 member');
  expect((await api.get(`users/${ada.id}`)).groups).toEqual(['staff']);

  await api.expect('DELETE', `groups/${encodeURIComponent('R&D / ops')}`);
  expect((await admin.submit(first, { user: ada.email }, 'form:has(#user)')).status).toBe(404);
  expect(await api.all('groups', { search: 'R&D' })).toEqual([]);
});

test('under an issuer with a path, every link and the playground keep to that path', () =>
  withPortico({ ISSUER: 'http://localhost:{port}/id' }, async (nested) => {
    const visitor = nested.visitor();
    const overview = await visitor.signIn(ADMIN, await visitor.open('/id/admin'));
    const result = await visitor.submit(
      await visitor.open('/id/admin/playground'),
      { scope: 'openid' },
      '#run',
    );
    const finished = await visitor.submit(result, { decision: 'allow' }, 'form:has([name=decision])');
    expect(textOf(finished, '.title .badge')).toBe('Succeeded');
    const routes = overview.html.querySelectorAll('nav a').map((link) => link.getAttribute('href'));
    for (const route of [...routes, '/id/admin/clients/portico-playground'])
      expect([route, (await visitor.open(route)).text.match(/(href|action|src)="\/(?!id\/)[^"]*/g)]).toEqual([
        route,
        null,
      ]);
  }));
