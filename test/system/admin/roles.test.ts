import { decodeJwt } from 'jose';
import { fillSignIn } from '../../support/chromium.js';
import { Administrator } from '../../support/dashboard.js';
import type { Portico } from '../../support/portico.js';
import { WebhookReceiver } from '../../support/webhook-receiver.js';

let admin: Administrator;
let portico: Portico;

beforeAll(async () => {
  admin = await Administrator.start();
  ({ portico } = admin);
});
afterEach(() => expect(admin.problems.splice(0)).toEqual([]));
afterAll(() => admin.stop());

const password = 'correct horse battery';
const row = (panel: string, name: string) =>
  admin.text(`#${panel} tr:has(td:first-child code:text-is("${name}"))`);

/** Audits the page on a wide screen and on a phone. */
async function audit(): Promise<void> {
  for (const width of [390, 1280]) {
    await admin.page.setViewportSize({ width, height: 800 });
    await admin.audit();
  }
}

async function create(
  section: string,
  noun: string,
  values: Record<string, string | boolean>,
): Promise<void> {
  await admin.click(section, `New ${noun}`);
  await admin.fill(values);
  await admin.click(`Create ${noun}`);
  expect(await admin.text('[role=status]')).toContain('was created');
}

test('roles, a scope, a user and a hook are set up in the dashboard, and the preview explains their tokens', async () => {
  const receiver = await WebhookReceiver.start();
  receiver.answer = () => [200, {}, '{"access_token": {"plan": "<i>pro</i>"}}'];
  await create('Roles', 'role', { Name: 'clerk' });
  await create('Roles', 'role', { Name: 'manager', clerk: true });
  await create('Roles', 'role', { Name: 'auditor' });
  await audit();
  await create('Groups', 'group', { Name: 'sales', manager: true });
  const rules = [
    { name: 'department', from: 'attributes.department' },
    { name: 'desk', from: 'attributes.desk' },
  ];
  await create('Scopes', 'scope', { Name: 'orders', clerk: true, 'Claim rules': JSON.stringify(rules) });
  await create('Scopes', 'scope', { Name: 'books', auditor: true });
  await audit();
  await create('Users', 'user', { Username: 'ada', Password: password, sales: true });
  expect(await admin.text('.facts')).toMatch(/clerk\s+through the role manager, through the group sales/);
  await admin.click('Settings');
  await admin.page.locator('summary:text("Attributes")').click();
  await admin.fill({ Attributes: '{"department": "<b>Sales</b>"}' });
  await audit();
  await admin.click('Save changes');

  const client = await portico.createClient({ scope: 'openid roles orders books' }, { id: 'shop' });
  await admin.open('clients/shop/settings');
  await admin.fill({ 'Claim rules': '[{"name": "sub", "value": "root"}]' });
  await admin.click('Save changes');
  expect(await admin.text('.field-error')).toContain('cannot be sub');
  await admin.fill({ 'Claim rules': '[{"name": "tier", "value": "gold"}]' });
  await admin.click('Save changes', 'Token hook');
  await admin.fill({ URL: receiver.hook.url, 'Signing secret': receiver.secret });
  await audit();
  await admin.click('Save hook');

  await admin.click('Token preview');
  await admin.fill({ 'Client ID': 'shop', User: 'nobody' });
  await admin.click('Preview');
  expect(await admin.text('[role=alert]')).toContain('names no user');
  await admin.fill({ User: 'ada' });
  await admin.click('Preview');
  await audit();
  expect(await row('scopes', 'orders')).toMatch(
    /Granted\s+For the role clerk, which is held through the role manager, through the group sales/,
  );
  expect(await row('scopes', 'books')).toMatch(/Left out\s+.*holds none of the roles .*: auditor/);
  expect(await row('access_token', 'department')).toMatch(
    /"<b>Sales<\/b>"\s+From a rule of the scope orders/,
  );
  expect(await row('access_token', 'plan')).toMatch(/"<i>pro<\/i>"\s+From the client's token hook/);
  expect(await row('id_token', 'desk')).toMatch(/Missing\s+The user has no attributes.desk/);

  const { access_token } = (await portico.passwordGrant(client, { email: 'ada', password })).json;
  expect(decodeJwt(access_token)).toMatchObject({ scope: 'roles orders', tier: 'gold', plan: '<i>pro</i>' });
});

test("the playground's stand-in has its client's roles, rules and hook", async () => {
  const receiver = await WebhookReceiver.start();
  receiver.answer = ({ data }) => [200, {}, JSON.stringify({ access_token: { asked_for: data.client_id } })];
  await portico.createClient(
    { scope: 'roles', claims: [{ name: 'tier', value: 'gold' }], token_hook: receiver.hook },
    { id: 'batch' },
  );
  await admin.api.expect('POST', 'roles', { name: 'batch/runner' });
  await admin.api.expect('PATCH', 'clients/batch', { roles: ['batch/runner'] });
  await admin.open('playground?client_id=batch');
  await admin.click('Get a token as the service');
  expect(await admin.text('.decoded')).toMatch(/"batch\/runner"[^]*"tier": "gold"[^]*"asked_for": "batch"/);
});

test('a help desk, with a temporary password, sees only people and can change only ordinary ones', async () => {
  await admin.api.expect('POST', 'roles', { name: 'helpdesk' });
  await admin.open('scopes/edit?key=portico:users');
  await admin.fill({ helpdesk: true });
  await admin.click('Save changes');
  await admin.api.expect('POST', 'users', {
    username: 'desk',
    password,
    must_change_password: true,
    roles: ['helpdesk'],
  });
  const customer = await portico.createUser();

  await admin.page.context().clearCookies();
  await admin.open('users');
  await fillSignIn(admin.page, { email: 'desk', password });
  await admin.page.getByLabel('New password').fill('a password of my own');
  await admin.fill({ 'The same again': 'a password of my own' });
  await audit();
  await admin.click('Save');
  await admin.page.goto(`${portico.url}/`);
  await admin.click('Dashboard');
  await audit();
  const links = await admin.page.locator('nav[aria-label=Dashboard] a').allInnerTexts();
  expect(links).toEqual(['Users', 'Groups', 'Roles', expect.stringContaining('API reference')]);

  await admin.click(customer.email, 'Reset password');
  await admin.fill({ 'It is temporary': true });
  await audit();
  await admin.click('Reset password');
  expect(await admin.text()).toContain('must choose a new one');

  await admin.click('Users', 'admin@example.com');
  await audit();
  expect(await admin.text('.notice')).toContain('has rights that you lack: admin');
  expect(await admin.page.locator('main form, main a.button').count()).toBe(0);
  await admin.click('Settings');
  expect(await admin.page.getByLabel('Email address').isDisabled()).toBe(true);

  await admin.open('clients');
  await audit();
  expect(await admin.text()).toContain('Your role does not allow this');
});
