import { parse } from 'csv-parse/sync';
import { decodeJwt } from 'jose';
import { readFileSync } from 'node:fs';
import { AdminApi, equip, signedIn } from '../../support/administration.js';
import { ADMIN, CALLBACK } from '../../support/api.js';
import { fillSignIn } from '../../support/chromium.js';
import { Administrator } from '../../support/dashboard.js';
import { ingestMany } from '../../support/events.js';
import { Mailbox } from '../../support/mailbox.js';
import { withPortico, type Portico } from '../../support/portico.js';
import { formOn } from '../../support/visitor.js';
import { eventually } from '../../support/wait.js';
import { WebhookReceiver } from '../../support/webhook-receiver.js';

let receiver: WebhookReceiver;
let admin: Administrator;
let portico: Portico;

beforeAll(async () => {
  receiver = await WebhookReceiver.start();
  const onlyPoison = { EVENTS_FILTER_MODE: 'include', EVENTS_TYPES: 'poison', EVENTS_MAX_ATTEMPTS: '1' };
  admin = await Administrator.start({ ...receiver.settings, ...onlyPoison, REGISTRATION: 'token' });
  ({ portico } = admin);
});
afterEach(() => expect(admin.problems.splice(0)).toEqual([]));
afterAll(() => admin.stop());

const isActive = async (token: string) =>
  (await admin.api.expect('POST', 'tokens/inspect', { token })).active;

test('a client is created from a preset, restricted, rotated, revoked, disabled and deleted', async () => {
  const staff = await portico.createUser({ groups: ['staff'] });
  await admin.click('Clients', 'New client');
  await admin.audit();
  await admin.click(/^Web app/);
  await admin.fill({ Name: 'Wiki <b>', 'Redirect URIs': 'wiki/callback' });
  await admin.click('Create client');
  await admin.audit();
  expect(await admin.text('.field-error')).toContain('absolute URI');
  expect(await admin.page.evaluate('document.activeElement.value')).toBe('wiki/callback');
  await admin.fill({ 'Redirect URIs': CALLBACK, 'Skip the consent page': true });
  await admin.click('Create client');
  await admin.audit();
  expect(await admin.text('h1')).toBe('Wiki <b>');
  await admin.page.getByRole('status').getByRole('button', { name: 'Copy' }).click();
  await admin.page.getByRole('button', { name: 'Copied' }).waitFor();
  const client = {
    id: await admin.text('#client-id'),
    secret: await admin.page.evaluate<string>('navigator.clipboard.readText()'),
  };
  await admin.page.reload();
  expect(await admin.page.content()).not.toContain(client.secret);

  await admin.click('Settings');
  await admin.fill({ staff: true, 'Access token lifetime': '120', 'Put claims in the ID token': false });
  await admin.audit();
  await admin.click('Save changes');
  const tokens = await portico.tokensFor(client, staff, { scope: 'openid email' });
  expect([tokens.expires_in, decodeJwt(tokens.id_token).email]).toEqual([120, undefined]);
  expect((await portico.authorize(client, ADMIN)).params.error).toBe('access_denied');

  await admin.click('Rotate secret', 'Rotate secret');
  const rotated = { id: client.id, secret: await admin.text('#shown-once') };
  expect(await admin.text()).toContain('The previous secret works until');
  for (const one of [client, rotated])
    expect((await portico.introspect(one, tokens.access_token)).active).toBe(true);

  await admin.click('Revoke tokens');
  await admin.audit();
  await admin.click('Cancel');
  expect(await isActive(tokens.access_token)).toBe(true);
  await admin.click('Revoke tokens', 'Revoke all tokens');
  expect(await isActive(tokens.access_token)).toBe(false);

  await admin.click('Disable', 'Disable client');
  expect((await portico.refresh(rotated, 'any')).outcome).toEqual([401, 'invalid_client']);
  await admin.click('Enable');
  expect((await portico.refresh(rotated, 'any')).outcome).toEqual([400, 'invalid_grant']);
  await admin.click('Delete', 'Delete client');
  expect(await admin.text()).not.toContain('Wiki');
  expect(await admin.api.all('audit', { client_id: client.id, type: 'client_deleted' })).toMatchObject([
    { actor: ADMIN.email },
  ]);
});

test('a group and a user are made, and the user is invited, reset, signed out, disabled and deleted', async () => {
  await admin.click('Groups', 'New group');
  await admin.fill({ Name: 'support' });
  await admin.click('Create group', 'Users', 'New user');
  await admin.fill({ 'Email address': 'grace@example.com', 'Full name': 'Grace Hopper', support: true });
  await admin.audit();
  await admin.click('Create user', 'Send invitation');
  expect(await admin.text('#shown-once')).toContain('/auth/link?token=');
  await admin.click('Reset password', 'Reset password');
  const [{ id, email }] = await admin.api.all('users', { group: 'support' });
  const user = { id, email, password: await admin.text('#shown-once') };
  const visitor = await signedIn(portico, user);
  const { refresh_token } = await portico.tokensFor(await portico.createClient(), user, {}, visitor);
  await equip(portico, user);

  await admin.click('Users');
  await admin.fill({ 'Address, username, name or ID': 'hopp' });
  await admin.click('Search');
  await admin.audit();
  expect(await admin.page.locator('tbody tr').count()).toBe(1);
  await admin.click(email);
  await admin.audit();
  await admin.click(
    'Withdraw',
    'Withdraw access',
    'End',
    'End session',
    'Remove',
    'Remove factor',
    'Unlink',
    'Unlink provider',
  );
  expect([await isActive(refresh_token), (await visitor.open('/admin')).url]).toEqual([
    false,
    expect.stringContaining('/auth/login'),
  ]);
  expect(await admin.text()).not.toContain('Phone');

  await admin.click('support', `Remove ${email}`);
  await admin.fill({ 'Add a user by address, username or ID': email });
  await admin.click('Add member');
  await admin.audit();
  expect(await admin.text('.title .badge')).toBe('1 member');

  await admin.click(email, 'Disable', 'Disable user');
  expect((await admin.api.get(`users/${id}`)).disabled).toBe(true);
  await admin.click('Delete', 'Delete user', 'Groups', 'Delete support', 'Delete group');
  expect([
    (await admin.api.send('GET', `users/${id}`)).status,
    (await admin.api.send('GET', 'groups/support')).status,
  ]).toEqual([404, 404]);
});

test('the last administrator cannot be deleted', async () => {
  await admin.open('users?admin=true');
  await admin.page.getByRole('main').getByRole('link', { name: ADMIN.email }).click();
  await admin.click('Delete', 'Delete user');
  expect(await admin.text('[role=alert]')).toContain('The last administrator cannot be removed');
});

test('a list is paged, and keeps its search', async () => {
  for (const name of ['a', 'b', 'c']) await portico.createClient({ client_name: `Paged ${name}` });
  await admin.open('clients?search=paged&limit=2');
  await admin.audit();
  await admin.click('Next page');
  expect(await admin.page.locator('tbody a').allInnerTexts()).toEqual(['Paged c']);
  await admin.click('First page');
  expect(await admin.page.locator('tbody a').allInnerTexts()).toEqual(['Paged a', 'Paged b']);
});

test('a scope, an API and a registration token are made and used', async () => {
  await admin.click('Scopes', 'New scope');
  await admin.fill({ Name: 'orders:read' });
  await admin.click('Create scope', 'orders:read');
  await admin.fill({ Description: 'See your orders' });
  await admin.click('Save changes');
  await admin.audit();
  await admin.click('APIs');
  await admin.audit();
  await admin.click('Add your first API');
  await admin.fill({ URI: 'https://api.example', Scopes: 'orders:read\nread' });
  await admin.click('Create API');
  const client = await portico.createClient({ scope: 'orders:read' });
  const consent = await (
    await signedIn(portico)
  ).open(portico.authorizeUrl(client, { scope: 'orders:read' }));
  expect(consent.text).toContain('See your orders');
  expect(
    decodeJwt((await portico.token(client, { resource: 'https://api.example' })).json.access_token).aud,
  ).toBe('https://api.example');

  await admin.click('Registration tokens', 'New token', 'Create token');
  await admin.audit();
  const request = { json: { redirect_uris: [CALLBACK] }, bearer: await admin.text('#shown-once') };
  expect((await portico.call('/clients/register', request)).status).toBe(201);
  await admin.click('Delete', 'Delete token');
  expect((await portico.call('/clients/register', request)).status).toBe(401);
});

test('a failed request is explained by its id, and shows in the overview', async () => {
  const client = await portico.createClient({ client_name: 'Mistyped' });
  for (let count = 0; count < 9; count++) await portico.token(client);
  const { requestId } = await portico
    .visitor()
    .open(portico.authorizeUrl(client, { redirect_uri: `${CALLBACK}/` }));
  await eventually(async () => (await admin.api.all('refusals', { request_id: requestId })).length > 0);
  await admin.click('Why did it fail?');
  await admin.fill({ 'Request ID': requestId });
  await admin.click('Search');
  await admin.audit();
  expect(await admin.page.locator('.comparison dd').allInnerTexts()).toEqual([CALLBACK, `${CALLBACK}/`]);
  expect([await admin.text('mark'), await admin.text('.refusal')]).toEqual([
    '/',
    expect.stringContaining('Fix:'),
  ]);

  await eventually(async () => (await admin.api.get('overview')).top_clients[0].refusals === 1);
  await admin.click('Overview', '1h');
  await admin.audit();
  expect(await admin.text('.ranking tbody tr')).toMatch(/Mistyped\s+9\s+1/);
  const heights = await admin.page
    .locator('.chart.info .part-0')
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().height));
  expect([heights.length, heights[0], Math.max(...heights) > 20]).toEqual([30, 0, true]);
  expect(await admin.text('#checklist .checks')).toContain('Rate limits are off');
});

test('the playground runs a code flow, and the inspector revokes its token', async () => {
  await admin.click('Playground');
  await admin.audit();
  await admin.click('Start the flow', 'Allow');
  await admin.audit();
  const steps = await admin.page.locator('.step').allInnerTexts();
  expect(steps).toEqual(
    ['code_challenge=', '"id_token"', `"email": "${ADMIN.email}"`, '200 OK'].map((text) =>
      expect.stringContaining(text),
    ),
  );
  await admin.click('Inspect the access token');
  await admin.audit();
  const token = await admin.page.getByLabel('Token', { exact: true }).inputValue();
  expect(await admin.text('.panel-head')).toMatch(/Access token\s+Active/);
  await admin.click('Revoke', 'Revoke token');
  await admin.fill({ Token: token });
  await admin.click('Inspect');
  expect(await admin.text('[role=status]')).toBe('The token was revoked: an administrator revoked it');
});

test("a client's scopes are ticked, tried in the playground against an API, and read in the audit log", async () => {
  await admin.api.expect('POST', 'resources', {
    uri: 'https://stock.example',
    name: 'Stock',
    scopes: ['stock:read'],
  });
  await admin.open('new/client/web');
  await admin.fill({
    Name: 'Shop',
    'Redirect URIs': CALLBACK,
    'stock:read': true,
    'Others, separated by spaces': 'stok',
  });
  await admin.audit();
  await admin.click('Create client');
  expect(await admin.text('#warnings')).toContain('stok is unknown');
  await admin.click('Try in the playground');
  await admin.fill({ Stock: true });
  await admin.audit();
  await admin.click('Start the flow', 'Allow');
  await admin.audit();
  expect(await admin.text('.decoded:has-text("Access token")')).toContain('"aud": "https://stock.example"');
  await admin.click('Inspect the ID token');
  await admin.audit();
  expect(await admin.text('.panel-head')).toMatch(/ID token\s+Signed here/);
  await admin.click('Audit log');
  await admin.audit();
  expect(await admin.text('tbody')).toContain(`${ADMIN.email} signed in to Playground, as Shop, and allowed`);
});

test('the playground works at 127.0.0.1, though the issuer is localhost', async () => {
  const { page } = admin;
  await page.goto(`http://127.0.0.1:${portico.port}/admin/playground`);
  await fillSignIn(page, ADMIN);
  await page.waitForURL('**/admin/playground');
  await admin.click('Start the flow', 'Allow');
  expect(await admin.text('.title .badge')).toBe('Succeeded');
  await admin.open('');
});

test('a double click, whose first reply the browser throws away, makes one client and shows its secret', async () => {
  const { page } = admin;
  await admin.open('new/client/service');
  await admin.fill({ Name: 'Clicked twice' });
  let posts = 0;
  const secondArrived = page.waitForRequest((request) => request.method() === 'POST' && ++posts === 2);
  // The lock keeps the first reply back until the second click has been sent. `submit()` gets past the page's script.
  await portico.transaction(async (tx) => {
    await tx.manager.query('LOCK clients IN SHARE MODE');
    await page.evaluate(
      `for (const delay of [0, 300]) setTimeout(() => document.querySelector('form.editor').submit(), delay)`,
    );
    await secondArrived;
  });
  const client = { secret: await admin.text('#shown-once'), id: await admin.text('#client-id') };
  expect((await portico.token(client)).status).toBe(200);
  expect(await admin.api.all('clients', { search: 'clicked' })).toHaveLength(1);
});

test('an invitation that is sent twice is mailed once', async () => {
  const mailbox = await Mailbox.start();
  try {
    await withPortico(mailbox.settings, async (mailing) => {
      const visitor = await signedIn(mailing);
      const { id } = await mailing.createUser({ password: null });
      const { action, hidden } = formOn(await visitor.open(`/admin/users/${id}`), 'form[action$=invitation]');
      const [, { location }] = await Promise.all([1, 2].map(() => visitor.send(action, { form: hidden })));
      expect((await visitor.open(location.href)).text).toContain('The link was mailed.');
      expect(mailbox.mails).toHaveLength(1);
    });
  } finally {
    await mailbox.stop();
  }
});

test('parked events are replayed, and the audit log is filtered and exported', async () => {
  receiver.answer = () => 400;
  await ingestMany(portico, 2, { event_type: 'poison', error: '=1+1' });
  await eventually(async () => (await admin.api.all('parked-events')).length === 2);
  await admin.click('Event delivery');
  await admin.audit();
  receiver.answer = () => 204;
  await admin.click('Replay', 'Replay all');
  await eventually(() => receiver.ids.length === 2);

  await admin.click('Audit log');
  await admin.fill({ Event: 'poison' });
  await admin.click('Filter');
  await admin.audit();
  expect(await admin.page.locator('.sentence').allInnerTexts()).toEqual(
    Array(2).fill('shop reported poison. Ingested'),
  );
  const [download] = await Promise.all([
    admin.page.waitForEvent('download'),
    admin.page.getByText('Export CSV').click(),
  ]);
  expect(parse(readFileSync(await download.path()), { columns: true, bom: true })).toMatchObject([
    { error: "'=1+1" },
    { error: "'=1+1" },
  ]);
});

test('the pages fit a phone, in the dark', async () => {
  await admin.page.emulateMedia({ colorScheme: 'dark' });
  await admin.page.setViewportSize({ width: 360, height: 700 });
  const { id } = await portico.createUser({ email: `${'long'.repeat(15)}@example.com` });
  for (const route of [
    '',
    'clients/ops',
    `users/${id}`,
    'refusals?limit=3',
    'audit?limit=5',
    'keys',
    'groups/members?key=staff',
    'playground?client_id=ops',
    'new/client/web',
  ]) {
    await admin.open(route);
    await admin.audit();
  }
  expect(await admin.page.evaluate('getComputedStyle(document.body).backgroundColor')).toMatch(
    /^rgb\(1?\d, /,
  );
});

test('keys are rotated, and the one that signed before is withdrawn', async () => {
  await admin.click('Signing keys', 'Rotate now', 'Rotate keys');
  await admin.page.locator('tr', { hasText: 'Retired' }).first().getByRole('button').click();
  await admin.click('Withdraw key');
  expect(await admin.text('[role=status]')).toBe('The key was withdrawn.');
  expect((await admin.api.send('GET', 'keys')).outcome).toEqual([401, 'invalid_token']);
});

test("neither a stale form nor the Back button undoes someone else's change", async () => {
  const { id } = await portico.createUser({ admin: true, groups: ['owners'] });
  const api = await AdminApi.of(portico, 'someone-else');
  const stored = () => api.get(`users/${id}`);
  await admin.open(`users/${id}/settings`);
  await api.expect('PATCH', `users/${id}`, { groups: [] });
  await admin.fill({ 'Full name': 'First' });
  await admin.click('Save changes');
  expect(await admin.text('[role=alert]')).toContain('Groups is now empty');
  await admin.audit();
  await admin.click('Save changes');
  expect(await stored()).toMatchObject({ groups: [], profile: { name: 'First' } });

  await admin.open(`users/${id}/settings`);
  await admin.fill({ Administrator: false });
  await admin.fill({ Administrator: true, 'Full name': 'Second' });
  await admin.click('Save changes');
  await api.expect('PATCH', `users/${id}`, { admin: false });
  await admin.page.goBack();
  await admin.fill({ 'Full name': 'Third' });
  await admin.click('Save changes');
  expect(await stored()).toMatchObject({ admin: false, profile: { name: 'Third' } });
});
