import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ConfigExporter } from '../../src/provisioning/config-file/config-exporter.js';
import { AdminApi, signedIn } from '../support/administration.js';
import { ADMIN } from '../support/api.js';
import { headingOf, problemOn } from '../support/authenticators.js';
import { Portico } from '../support/portico.js';
import { findFreePort } from '../support/ports.js';
import { scratchFolder } from '../support/process.js';
import { CLIENT, type Person } from '../support/stand-ins.js';
import { save } from '../support/visitor.js';
import { Company } from './company.js';

let company: Company;
let portico: Portico;
let api: AdminApi;

beforeAll(async () => {
  company = await Company.start({
    GITHUB_CLIENT_ID: 'id',
    GITHUB_CLIENT_SECRET: 'the secret',
    GITHUB_URL: `http://127.0.0.1:${await findFreePort()}`,
  });
  ({ portico, api } = company);
});
afterAll(() => company.stop());

const OIDC = { type: 'oidc', issuer: 'https://id.example', client_id: 'portico', client_secret: 'a secret' };
const LDAP = { type: 'ldap', url: 'ldaps://ldap.example', user_base: 'dc=example' };

test('a secret is encrypted, is in no reply, page or event, and stays when it is left out', async () => {
  const { name, signIn, change } = await company.connect();
  await change({ label: 'Acme' });
  const seen = JSON.stringify([
    await api.get('connections'),
    await api.get('audit'),
    (await (await signedIn(portico)).open(`/admin/connections/${name}/settings`)).text,
    await portico.sql("SELECT settings, encode(encrypted_secret, 'escape') FROM connections"),
  ]);
  expect(seen).toContain('Acme');
  expect(seen).not.toContain(CLIENT.secret);
  expect(headingOf(await signIn())).toBe('Your account');
  await change({ client_secret: 'another' });
  expect((await signIn()).status).toBe(502);
});

test('a connection is made, changed and deleted on every replica without a restart', async () => {
  const replica = await portico.replica();
  const buttons = async () => {
    replica.clock.advance(1);
    return (await replica.visitor().open('/auth/login')).text;
  };
  try {
    expect(await buttons()).not.toContain('Globex');
    const { name, change } = await company.connect({ label: 'Globex' });
    expect(await buttons()).toContain('Continue with Globex');
    await change({ disabled: true });
    expect(await buttons()).not.toContain('Globex');
    expect((await replica.visitor().open(`/auth/login/${name}`)).status).toBe(403);
    await api.expect('DELETE', `connections/${name}`);
    await buttons();
    expect((await replica.call(`/auth/login/${name}`)).status).toBe(404);
  } finally {
    await replica.stop();
  }
});

test.each([
  [{ ...OIDC, name: 'No Spaces' }, /^name must be lower-case/],
  [{ ...OIDC, issuer: 'http://id.example' }, /^issuer must be an https URL/],
  [{ ...OIDC, issuer: 'https://id.example/.well-known/openid-configuration' }, /issuer itself/],
  [{ ...OIDC, issuer: 'https://login.microsoftonline.com/common/v2.0' }, /one tenant/],
  [{ ...OIDC, client_secret: undefined }, /^client_secret is required/],
  [{ ...OIDC, user_base: 'dc=example' }, /^user_base is not for a connection of type oidc/],
  [{ ...OIDC, scope: 'email' }, /must include openid/],
  [{ ...OIDC, required: true }, /needs domains/],
  [{ ...OIDC, domains: ['*.example.com'] }, /a domain in ASCII/],
  [{ ...OIDC, clients: ['nobody'] }, /which is no client/],
  [{ ...OIDC, sign_up: false, sign_up_groups: ['staff'] }, /has no effect/],
  [{ ...OIDC, domains: ['a.example'], sign_up_domains: ['b.example'] }, /must be in domains too/],
  [{ ...OIDC, group_mapping: { 'dev-*': 'developers' } }, /has no patterns/],
  [{ ...OIDC, attribute_mapping: { role: 'admin' } }, /^attribute_mapping has a value/],
  [{ ...OIDC, attribute_mapping: { a: 'email', b: 'email' } }, /fills email twice/],
  [{ ...OIDC, sign_up_groups: ['*'] }, /has no patterns/],
  [{ ...OIDC, group_mapping: { '': 'a' } }, /blank name/],
  [{ ...OIDC, label: ' ' }, /must not be blank/],
  [{ type: 'saml', name_id_format: 'persistent' }, /a URN/],
  [{ ...LDAP, subject_attribute: 'a)(b' }, /an attribute's name/],
  [{ type: 'saml' }, /^metadata_url is required/],
  [{ type: 'saml', metadata: '<a><b></a>' }, /^metadata is not well-formed/],
  [{ type: 'saml', metadata: '<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>' }, /DOCTYPE/],
  [{ type: 'saml', metadata: `<a>${'x'.repeat(300_000)}</a>` }, /^metadata must be at most/],
  [{ ...LDAP, url: 'ldap://a ldap://b' }, /must name one server/],
  [{ ...LDAP, start_tls: true }, /only for ldap:\/\//],
  [{ ...LDAP, user_filter: '(uid={0})' }, /no placeholder/],
  [{ ...LDAP, user_filter: 'uid=a' }, /must be an LDAP filter/],
  [{ ...LDAP, ca_certificate: '/etc/ca.pem' }, /as PEM/],
  [{ ...LDAP, bind_dn: 'cn=portico' }, /^bind_password is required/],
  [{ ...LDAP, hidden: true }, /has no button/],
])('a mistake is refused by name: %#', async (fields, message) => {
  const { status, json } = await api.send('POST', 'connections', { name: 'mistaken', ...fields });
  expect([status, json.error_description]).toEqual([400, expect.stringMatching(message)]);
  expect((await api.send('GET', 'connections/mistaken')).status).toBe(404);
});

test('a name and a domain have one owner, also when two ask at once, and a type never changes', async () => {
  const make = (name: string) =>
    api.send('POST', 'connections', { ...company.standIns.openId, name, domains: ['Contested.example'] });
  expect((await Promise.all([make('one'), make('two')])).map(({ status }) => status).sort()).toEqual([
    201, 409,
  ]);
  const { name } = await company.connect();
  expect((await api.send('POST', 'connections', { ...OIDC, name })).status).toBe(409);
  for (const changes of [{ name: 'other' }, { type: 'github' }])
    expect((await api.send('PATCH', `connections/${name}`, changes)).json.error_description).toMatch(
      /cannot be changed/,
    );
});

test("the environment's providers are listed, and cannot be changed or replaced", async () => {
  expect(await api.get('connections/github')).toMatchObject({
    type: 'github',
    source: 'environment',
    redirect_uri: `${portico.url}/auth/callback/github`,
  });
  const answers = [
    await api.send('PATCH', 'connections/github', { label: 'x' }),
    await api.send('DELETE', 'connections/github'),
    await api.send('POST', 'connections', { ...OIDC, name: 'github' }),
  ];
  expect(answers.map(({ status }) => status)).toEqual([409, 409, 409]);
});

test("the dashboard's form saves a connection, keeps its secret, and refuses a stale version", async () => {
  const visitor = await signedIn(portico);
  const blank = await visitor.open('/admin/new/connection/oidc');
  const refused = await save(visitor, blank, {
    ...company.standIns.openId,
    name: 'typed',
    issuer: 'nowhere',
  });
  expect([refused.status, problemOn(refused)]).toEqual([400, expect.stringContaining('Issuer')]);
  await save(visitor, blank, { ...company.standIns.openId, name: 'typed', group_mapping: '{"a": "b"}' });
  const form = await visitor.open('/admin/connections/typed/settings');
  expect((await save(visitor, form, { label: 'First', sign_up: [] })).status).toBe(303);
  expect((await save(visitor, form, { label: 'Second' })).status).toBe(409);
  expect(await api.get('connections/typed')).toMatchObject({
    label: 'First',
    sign_up: false,
    group_mapping: { a: 'b' },
  });
  const page = await company.standIns.signIn(portico.visitor(), 'typed', { claims: { sub: 's' } });
  expect(portico.refusalOf(page).cause).toMatch(/sign_up is false/);
});

test('the file declares connections, hands a domain from one to another, and is exported again', async () => {
  const CONFIG_FILE = join(scratchFolder(), 'portico.json');
  const startWith = (...connections: object[]) => {
    writeFileSync(CONFIG_FILE, JSON.stringify({ connections }));
    return portico.replica({ CONFIG_FILE });
  };
  const first = { ...company.standIns.openId, name: 'first', domains: ['moved.example'], required: true };
  const second = { ...company.standIns.openId, name: 'second', sign_up: false };
  let server = await startWith(first, second);
  expect((await api.at(server).send('PATCH', 'connections/first', { label: 'x' })).status).toBe(409);
  await server.stop();
  await expect(startWith({ ...second, client_secret: undefined })).rejects.toThrow(
    /connections\[0\].client_secret is required/,
  );

  server = await startWith({ ...second, domains: ['moved.example'] });
  const exported = parse(await server.app.get(ConfigExporter).toYaml());
  await server.stop();
  expect(await api.get('connections/first')).toMatchObject({ source: 'admin', disabled: true });
  const declared = exported.connections.find(({ name }) => name === 'second');
  expect(declared).toEqual({
    ...second,
    domains: ['moved.example'],
    client_secret: '${CONNECTION_SECOND_SECRET:-}',
  });
  await (await startWith(declared)).stop();
  expect(await api.get('connections/second')).toMatchObject({ source: 'file', sign_up: false });
});

test('the file neither takes nor exports the groups that a connection gave', async () => {
  const { email, signIn } = await company.connect({ group_mapping: { eng: 'developers' } });
  await portico.createUser({ email, groups: ['local'] });
  await signIn({ groups: ['eng'] });
  const { users } = parse(await portico.app.get(ConfigExporter).toYaml());
  const declared = users.find((user) => user.email === email);
  expect(declared.groups).toEqual(['local']);
  const CONFIG_FILE = join(scratchFolder(), 'portico.json');
  writeFileSync(CONFIG_FILE, JSON.stringify({ users: [declared] }));
  await (await portico.replica({ CONFIG_FILE })).stop();
  expect((await company.user(email)).groups).toEqual(['developers', 'local']);
});

test('one that is down blocks neither a start nor another, and the doctor names it', async () => {
  const down = await company.connect({ issuer: `http://127.0.0.1:${await findFreePort()}` });
  const up = await company.connect();
  await (await portico.replica()).stop();
  expect((await portico.visitor().open(`/auth/login/${down.name}`)).status).toBe(502);
  expect(headingOf(await up.signIn())).toBe('Your account');
  const { findings } = await api.get('doctor');
  const about = ({ name }) => findings.find(({ id }) => id === `connection_${name}`);
  expect(about(up).status).toBe('ok');
  expect(about(down)).toMatchObject({
    status: 'failure',
    finding: expect.stringContaining('ECONNREFUSED'),
    fix: expect.stringContaining(down.name),
  });
});

describe('Test this connection', () => {
  async function run(name: string, person: Person) {
    const visitor = await signedIn(portico);
    const departure = await visitor.submit(
      await visitor.open(`/admin/connections/${name}/test`),
      {},
      'form.question',
    );
    const page = await visitor.open(await company.standIns.callbackFor(departure, person));
    return {
      visitor,
      page,
      textOf: (id: string) => page.html.querySelector(`#${id}`)?.text.replace(/\s+/g, ' '),
    };
  }

  test('it shows what was sent and what would result, and changes nothing, also while it is disabled', async () => {
    await api.expect('POST', 'roles', { name: 'deployer' });
    await api.expect('POST', 'groups', { name: 'operators', roles: ['deployer'] });
    const { name, email, ada } = await company.connect({
      disabled: true,
      group_mapping: { ops: 'operators', new: 'not-yet' },
    });
    const counts = () =>
      portico.sql(
        'SELECT (SELECT count(*) FROM users) AS users, (SELECT count(*) FROM identities) AS links, (SELECT count(*) FROM user_groups) AS groups',
      );
    const before = await counts();
    const { visitor, page, textOf } = await run(
      name,
      ada({ groups: ['ops', 'new', 'other'], motto: '<x-bad>' }),
    );
    expect(textOf('outcome')).toMatch(new RegExp(`would be created.*${email}.*not-yet operators.*deployer`));
    expect(textOf('sent')).toMatch(/motto<x-bad>.*other/);
    expect(page.text).not.toContain('<x-bad');
    expect(page.html.text).toContain('max_age would fail');
    expect(await counts()).toEqual(before);
    expect((await visitor.open('/account')).text).toContain(ADMIN.email);
    expect((await (await signedIn(portico)).open(page.url)).html.querySelector('#sent')).toBeNull();
  });

  test('it gives the cause and the fix of a failure, here or there', async () => {
    const { name, ada, change } = await company.connect({ sign_up_groups: ['staff'] });
    const refused = await run(name, ada());
    expect(refused.textOf('failure')).toMatch(/none of sign_up_groups.*Fix: Change/);
    expect(refused.textOf('sent')).toContain('email_verified');
    await change({ client_secret: 'wrong' });
    expect((await run(name, ada())).textOf('failure')).toMatch(/invalid_grant.*Fix: .*client secret/);
  });
});
