import { once } from 'node:events';
import { createServer } from 'node:net';
import { decodeJwt } from 'jose';
import { DirectoryWatcher } from '../../../src/social/ldap/directory-watcher.js';
import { AdminApi, signedIn } from '../../support/administration.js';
import { ADMIN } from '../../support/api.js';
import { App, headingOf, Passkey, problemOn } from '../../support/authenticators.js';
import { importInto, keycloakUser } from '../../support/imports.js';
import { Portico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { makeSigningKey, metadataOf } from '../../support/saml-idp.js';
import { Slapd, SUFFIX } from '../../support/slapd.js';
import { eventually } from '../../support/wait.js';

let portico: Portico;
let api: AdminApi;
let slapd: Slapd;
let app;

beforeAll(async () => {
  [portico, slapd] = await Promise.all([
    Portico.start({ SOCIAL_TIMEOUT: '5', ACCESS_TOKEN_EXPIRATION: '86400' }),
    Slapd.start(),
  ]);
  api = await AdminApi.of(portico);
  app = await portico.createClient({ skip_consent: true });
});
afterEach(async () => {
  for (const { name } of await api.all('connections')) await api.expect('DELETE', `connections/${name}`);
  await portico.sql('DELETE FROM identities');
});
afterAll(() => portico.stop());

const connect = (fields: object = {}, name = 'staff') =>
  api.expect('POST', 'connections', { name, ...slapd.fields, ...fields });
const change = (fields: object) => api.expect('PATCH', 'connections/staff', fields);
const userOf = async ({ email }) => (await api.get(`users?search=${email}`)).items[0];
const signIn = (person) => portico.visitor().signIn(person);
const statusOf = async (person) => (await signIn(person)).status;
const doctor = async () => (await api.get('doctor')).findings.find(({ id }) => id === 'connection_staff');
const bindsOf = ({ dn }) => slapd.log.split(`BIND dn="${dn}" method`).length - 1;

async function watch(): Promise<void> {
  portico.clock.advance(61);
  await portico.app.get(DirectoryWatcher).watch();
}

describe('signing in', () => {
  test('by name or address, with nested, circular and POSIX groups, and as the same user after a rename', async () => {
    const ada = await slapd.addPerson({ departmentNumber: 'Sales', userPassword: 'pässwörd with spaces ' });
    const backend = await slapd.addGroup('Backend', [ada.dn]);
    const engineering = await slapd.addGroup('Engineering', [backend]);
    await slapd.replace(backend, 'member', ada.dn, engineering);
    await slapd.add(`cn=wheel,ou=groups,${SUFFIX}`, {
      objectClass: 'posixGroup',
      gidNumber: '10',
      memberUid: ada.email,
    });
    await connect({
      domains: ['staff.example'],
      group_mapping: { engineering: 'developers', 'CN=wheel, OU=groups, DC=example, DC=com': 'operators' },
      attribute_mapping: { departmentnumber: 'attributes.department' },
    });
    const claims = decodeJwt((await portico.tokensFor(app, ada, { scope: 'openid groups' })).id_token);
    expect(claims).toMatchObject({ groups: ['developers', 'operators'], amr: ['pwd'] });
    expect(await userOf(ada)).toMatchObject({
      username: ada.email,
      email: ada.mail,
      email_verified: true,
      attributes: { department: 'Sales' },
      profile: { name: 'Ada Lovelace' },
    });

    await slapd.change(ada.dn, 'modrdn', 'newrdn: uid=king', 'deleteoldrdn: 1');
    for (const email of ['KING', ada.mail, 'EXAMPLE\\king'])
      expect(decodeJwt((await portico.passwordGrant(app, { ...ada, email })).json.access_token).sub).toBe(
        claims.sub,
      );
    expect(await api.get(`users/${claims.sub}`)).toMatchObject({ username: 'king', groups: [] });
    expect(JSON.stringify([portico.logs, await portico.sql('SELECT * FROM users')])).not.toContain(
      'pässwörd',
    );
  });

  test('an empty password, a pattern, a name that two have and a filtered person get no one in', async () => {
    await connect({ user_filter: '(!(employeeType=former))' });
    const ada = await slapd.addPerson();
    const former = await slapd.addPerson({ employeeType: 'former' });
    const twin = await slapd.addPerson({ mail: 'shared@staff.example' });
    await slapd.addPerson({ mail: 'shared@staff.example' });
    expect(await statusOf({ ...ada, password: '' })).toBe(400);
    expect((await portico.passwordGrant(app, { ...ada, password: '' })).status).toBe(400);
    const names = [`${ada.email.slice(0, -1)}*`, `x)(uid=${ada.email}`, ada.dn, '\\', 'x'.repeat(5000)];
    const answers = [];
    for (const attempt of [
      ...names.map((email) => ({ ...ada, email })),
      former,
      { ...twin, email: twin.mail },
      { ...ada, password: 'wrong' },
    ])
      answers.push(await signIn(attempt));
    expect(new Set(answers.map((page) => `${page.status} ${problemOn(page).split('Request')[0]}`)).size).toBe(
      1,
    );
    expect(answers.slice(-2).map((page) => portico.refusalOf(page).cause)).toEqual([
      expect.stringMatching(/both have that name/),
      `at the directory staff, wrong password for ${ada.dn}`,
    ]);
    expect([bindsOf(ada), bindsOf(former), await userOf(ada)]).toEqual([1, 0, undefined]);
  });

  test("guesses count together under all of a name's spellings, and stop reaching the directory", async () => {
    await connect();
    const ada = await slapd.addPerson();
    const statuses = [];
    for (let at = 0; at < 6; at++) {
      // So that the wait is not over on a slow machine.
      if (at === 5) portico.clock.advance(-10);
      statuses.push(await statusOf({ email: `CORP${at}\\${ada.email}`, password: 'wrong' }));
    }
    expect([statuses, bindsOf(ada)]).toEqual([[401, 401, 401, 401, 401, 429], 5]);
    portico.clock.advance(12);
    expect(await statusOf(ada)).toBe(200);
  });

  test("signing in under a local user's name forgives no guess at that user's password", async () => {
    await connect();
    const mallory = await slapd.addPerson();
    const local = await portico.createUser({ username: mallory.email });
    const guess = () => statusOf({ email: mallory.email, password: 'wrong' });
    for (let at = 0; at < 4; at++) await guess();
    const { text } = await (await signedIn(portico, mallory)).open('/account');
    portico.clock.advance(-10);
    expect([text.includes(mallory.mail), text.includes(local.email), await guess()]).toEqual([
      true,
      false,
      429,
    ]);
  });

  test('a second factor is asked for, and the password grant then refuses', async () => {
    await connect();
    const ada = await slapd.addPerson();
    const authenticator = await App.enrol(portico, await signedIn(portico, ada));
    const visitor = portico.visitor();
    const page = await visitor.signIn(ada, await visitor.open(portico.authorizeUrl(app)));
    expect(headingOf(page)).toBe('Confirm that it is you');
    expect((await visitor.submit(page, { code: authenticator.nextCode() })).params.code).toBeDefined();
    expect((await portico.passwordGrant(app, ada)).json.error).toBe('invalid_grant');
    expect((await visitor.open('/account/password')).status).toBe(409);
  });

  test('a user of the same address is joined after their own password, or unasked at its domains', async () => {
    await connect();
    const ada = await slapd.addPerson();
    const grace = await slapd.addPerson();
    const locals = [
      await portico.createUser({ email: ada.mail }),
      await portico.createUser({ email: grace.mail, password: grace.password }),
    ];
    expect((await portico.passwordGrant(app, ada)).json.error).toBe('invalid_grant');
    const visitor = portico.visitor();
    await visitor.submit(await visitor.signIn(locals[0], await visitor.signIn(ada)), { decision: 'allow' });
    await change({ domains: ['staff.example'], required: true });
    for (const [at, person] of [ada, { ...grace, email: grace.mail }].entries())
      expect(decodeJwt((await portico.tokensFor(app, person)).id_token).sub).toBe(locals[at].id);
    expect(await statusOf(locals[0])).toBe(401);
  });

  test("an address at a provider's domain is sent there, and its password to no directory", async () => {
    await connect();
    await api.expect('POST', 'connections', {
      name: 'idp',
      type: 'saml',
      metadata: metadataOf('idp', [await makeSigningKey()]),
      domains: ['routed.example'],
    });
    const ada = await slapd.addPerson({ mail: 'ada@routed.example' });
    expect([(await signIn({ ...ada, email: ada.mail })).location.host, bindsOf(ada)]).toEqual([
      'idp.example',
      0,
    ]);
  });

  test('only its clients and its sign-up groups get in', async () => {
    const other = await portico.createClient();
    const ada = await slapd.addPerson();
    const outsider = await slapd.addPerson();
    await slapd.addGroup('admitted', [ada.dn]);
    await connect({ clients: [app.id], sign_up_groups: ['admitted'] });
    const grants = [
      [other, ada],
      [app, outsider],
      [app, ada],
    ];
    const errors = [];
    for (const [client, person] of grants)
      errors.push((await portico.passwordGrant(client, person)).json.error);
    expect(errors).toEqual(['invalid_grant', 'invalid_grant', undefined]);
    expect(problemOn(await signIn(outsider))).toContain('cannot create one');
    expect(headingOf(await (await signedIn(portico, ada)).open(portico.authorizeUrl(other)))).toBe('Sign in');
  });
});

describe('servers', () => {
  test.each(['ldaps', 'StartTLS'])(
    '%s needs a trusted certificate, and nothing is sent before it',
    async (kind) => {
      const ada = await slapd.addPerson();
      const from = slapd.log.length;
      await connect(kind === 'ldaps' ? { url: slapd.secureUrl } : { start_tls: true });
      const refused = await signIn(ada);
      expect([refused.status, portico.refusalOf(refused).fix]).toEqual([
        503,
        expect.stringContaining('ca_certificate'),
      ]);
      await change({ ca_certificate: slapd.certificate.cert });
      expect(await statusOf(ada)).toBe(200);
      const strengths = [
        ...slapd.log.slice(from).matchAll(/BIND dn="(?:uid|cn=portico).* mech=SIMPLE.* ssf=(\d+)/g),
      ].map(([, ssf]) => Number(ssf) > 0);
      expect(new Set(strengths)).toEqual(new Set([true]));
      await change({
        url: (kind === 'ldaps' ? slapd.secureUrl : slapd.url).replace('127.0.0.1', 'localhost'),
      });
      expect((await doctor()).fix).toContain('host name that the certificate is for');
    },
  );

  test('a server without StartTLS gets no password', async () => {
    const plain = await Slapd.start({ tls: false });
    const ada = await plain.addPerson();
    await connect({ url: plain.url, start_tls: true });
    expect(portico.refusalOf(await signIn(ada)).cause).toContain('StartTLS was refused');
    expect(plain.log).not.toContain('cn=portico,dc=example,dc=com" method');
    await plain.stop();
  });

  test('the next is used when one refuses, hangs or talks nonsense, and the doctor names each', async () => {
    let calls = 0;
    const servers = [
      createServer(() => calls++),
      createServer((socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')),
    ];
    for (const server of servers)
      await once(
        server
          .on('connection', (socket) => socket.resume().on('error', () => undefined))
          .listen(0, '127.0.0.1'),
        'listening',
      );
    const broken = [await findFreePort(), ...servers.map((server) => server.address().port)].map(
      (port) => `ldap://127.0.0.1:${port}`,
    );
    await connect({ url: broken[0], fallback_urls: [...broken.slice(1), slapd.url] });
    const ada = await slapd.addPerson();
    expect([await statusOf(ada), await statusOf(ada), calls]).toEqual([200, 200, 1]);
    const { status, finding } = await doctor();
    expect([status, finding.split('\n').map((line) => line.split(': ')[0])]).toEqual(['warning', broken]);
    for (const server of servers) server.close();
  });

  test.each([
    [{ bind_password: 'wrong' }, /bind_dn and bind_password/],
    [{ user_base: `ou=typo,${SUFFIX}` }, /user_base/],
    [{ group_base: `ou=typo,${SUFFIX}`, group_mapping: { a: 'b' } }, /group_base/],
  ])('%j is an outage with a fix, and never a wrong password', async (fields, fix) => {
    await connect(fields);
    const page = await signIn(await slapd.addPerson());
    expect([page.status, portico.refusalOf(page).fix]).toEqual([503, expect.stringMatching(fix)]);
    expect(await doctor()).toMatchObject({ status: 'failure', fix: expect.stringMatching(fix) });
  });

  test('a guess that waits for it holds up no administrator', async () => {
    const hanging = createServer();
    await once(hanging.listen(0, '127.0.0.1'), 'listening');
    await connect({ url: `ldap://127.0.0.1:${hanging.address().port}` });
    const guess = statusOf({ ...ADMIN, password: 'wrong' });
    const [socket] = await once(hanging, 'connection');
    socket.resume();
    expect([await statusOf(ADMIN), socket.readableEnded]).toEqual([200, false]);
    socket.destroy();
    expect(await guess).toBe(503);
    hanging.close();
  });

  test('while it is down, its users get 503 and keep what they have, and others sign in', async () => {
    const second = await Slapd.start({ tls: false });
    await connect({ url: second.url, group_mapping: { '*': '*' } }, 'branch');
    await connect();
    const ada = await second.addPerson();
    const grace = await slapd.addPerson();
    await second.addGroup('sales', [ada.dn]);
    const visitor = portico.visitor();
    const { refresh_token } = await portico.tokensFor(app, ada, {}, visitor);
    await second.stop();
    for (let at = 0; at < 7; at++) expect(await statusOf(ada)).toBe(503);
    expect((await portico.passwordGrant(app, ada)).json.error).toBe('temporarily_unavailable');
    expect([await statusOf(ADMIN), await statusOf(grace)]).toEqual([200, 200]);
    expect(bindsOf(ada)).toBe(0);
    await watch();
    await eventually(() =>
      portico.logs.some(
        ({ msg, connection }) => /no one was signed out/.test(msg) && connection === 'branch',
      ),
    );
    expect([
      (await portico.refresh(app, refresh_token)).status,
      headingOf(await visitor.open('/account')),
      (await userOf(ada)).groups,
    ]).toEqual([200, 'Your account', ['sales']]);
    await second.restart();
    expect(await statusOf(ada)).toBe(200);
    await second.stop();
  });
});

describe('leaving', () => {
  test('removal, a lock and a filter each end sessions, tokens and groups by themselves, and a lockout does not', async () => {
    await connect({ user_filter: '(!(employeeType=former))', group_mapping: { leavers: 'staff' } });
    const people = [];
    for (let at = 0; at < 4; at++) people.push({ ...(await slapd.addPerson()), visitor: portico.visitor() });
    await slapd.addGroup(
      'leavers',
      people.map(({ dn }) => dn),
    );
    for (const person of people) person.tokens = await portico.tokensFor(app, person, {}, person.visitor);
    await slapd.change(people[0].dn, 'delete');
    await slapd.replace(people[1].dn, 'pwdAccountLockedTime', '000001010000Z');
    await slapd.replace(people[2].dn, 'employeeType', 'former');
    await slapd.replace(people[3].dn, 'pwdAccountLockedTime', '20260101000000Z');
    portico.clock.advance(61);
    const stateOf = async ({ visitor, tokens, ...person }) => [
      headingOf(await visitor.open('/account')),
      (await portico.introspect(app, tokens.refresh_token)).active,
      (await portico.introspect(app, tokens.access_token)).active,
      (await userOf(person as never)).groups,
    ];
    const gone = ['Sign in', false, false, []];
    await eventually(
      async () =>
        expect(await Promise.all(people.map(stateOf))).toEqual([
          gone,
          gone,
          gone,
          ['Your account', true, true, ['staff']],
        ]) ?? true,
    );

    await slapd.replace(people[2].dn, 'employeeType');
    expect([await statusOf(people[2]), (await userOf(people[2])).groups]).toEqual([200, ['staff']]);
  });

  test('a passkey or a password from here stops working at once, except for a local administrator', async () => {
    await connect();
    const ada = await slapd.addPerson();
    const boss = await slapd.addPerson();
    const passkey = new Passkey();
    await passkey.enrol(await signedIn(portico, ada));
    await signIn(boss);
    const own = { email: boss.email, password: 'a password from here' };
    const { id } = await userOf(boss);
    await api.expect('PATCH', `users/${id}`, { password: own.password });
    expect([(await passkey.use(portico.visitor())).status, await statusOf(own)]).toEqual([200, 200]);
    for (const { dn } of [ada, boss]) await slapd.change(dn, 'delete');
    expect([(await passkey.use(portico.visitor())).status, await statusOf(own)]).toEqual([403, 401]);
    await api.expect('PATCH', `users/${id}`, { admin: true });
    await watch();
    const visitor = await signedIn(portico, own);
    await watch();
    expect(headingOf(await visitor.open('/account'))).toBe('Your account');
  });

  test('a base that shows no one signs no one out, and a disabled directory is asked nothing', async () => {
    await connect({ group_mapping: { held: 'held' } });
    const ada = await slapd.addPerson();
    const group = await slapd.addGroup('held', [ada.dn]);
    const visitor = await signedIn(portico, ada);
    const passkey = new Passkey();
    await passkey.enrol(visitor);
    await slapd.change(group, 'delete');
    await passkey.use(portico.visitor());
    expect((await userOf(ada)).groups).toEqual([]);

    await signIn(await slapd.addPerson());
    await change({ user_base: `ou=groups,${SUFFIX}` });
    expect([await statusOf(ada), (await doctor()).status]).toEqual([503, 'failure']);
    await watch();
    expect([
      headingOf(await visitor.open('/account')),
      (await passkey.use(portico.visitor())).status,
    ]).toEqual(['Your account', 503]);
    await change({ disabled: true });
    expect((await passkey.use(portico.visitor())).status).toBe(200);
    expect(portico.refusalOf(await signIn(ada)).cause).toContain('is disabled');
  });

  test('the last person of a directory can leave it too', async () => {
    const small = await Slapd.start({ tls: false });
    await connect({ url: small.url });
    const ada = await small.addPerson();
    const visitor = await signedIn(portico, ada);
    await small.change(ada.dn, 'delete');
    await watch();
    await eventually(async () => headingOf(await visitor.open('/account')) === 'Sign in', 10_000);
    expect(await statusOf(ada)).toBe(401);
    await small.stop();
  });

  test("with a password here too, tokens have the directory's groups of now, and an administrator can use either", async () => {
    await connect({ group_mapping: { passing: 'passing' } });
    const ada = await slapd.addPerson();
    const group = await slapd.addGroup('passing', [ada.dn]);
    await signIn(ada);
    const own = { ...ada, password: 'a password from here' };
    const { id } = await userOf(ada);
    await api.expect('PATCH', `users/${id}`, { password: own.password });
    await slapd.change(group, 'delete');
    expect(
      decodeJwt((await portico.passwordGrant(app, own, { scope: 'openid groups' })).json.id_token).groups,
    ).toEqual([]);
    await api.expect('PATCH', `users/${id}`, { admin: true });
    for (let at = 0; at < 8; at++) expect((await portico.passwordGrant(app, ada)).status).toBe(200);
    expect(await statusOf(own)).toBe(200);
  });

  test('a round covers more people than one search does, and spares all who are there', async () => {
    await connect();
    const ada = await slapd.addPerson();
    const visitor = await signedIn(portico, ada);
    await portico.sql(
      `WITH made AS (SELECT gen_random_uuid() AS id FROM generate_series(1, 450)), model AS (SELECT * FROM users WHERE username = $1),
       people AS (INSERT INTO users SELECT (jsonb_populate_record(model.*::users, jsonb_build_object('id', made.id, 'email', made.id || '@gone.example', 'username', NULL, 'username_key', NULL))).* FROM made, model),
       links AS (INSERT INTO identities SELECT (jsonb_populate_record(link, jsonb_build_object('id', made.id, 'user_id', made.id, 'subject', made.id))).* FROM made, identities link WHERE user_id = (SELECT id FROM model))
       INSERT INTO sessions SELECT (jsonb_populate_record(one, jsonb_build_object('id', made.id, 'user_id', made.id, 'secret_hash', made.id))).* FROM made, sessions one WHERE user_id = (SELECT id FROM model)`,
      [ada.email],
    );
    await watch();
    await eventually(
      async () =>
        (
          await portico.sql(
            "SELECT FROM sessions JOIN users ON users.id = user_id WHERE email LIKE '%@gone.example'",
          )
        ).length === 0,
      10_000,
    );
    expect(headingOf(await visitor.open('/account'))).toBe('Your account');
  });
});

test('Test this connection shows a person and their groups, or why not, and makes no user', async () => {
  const ada = await slapd.addPerson();
  const group = await slapd.addGroup('tested', [ada.dn]);
  await connect({ disabled: true });
  const admin = await signedIn(portico);
  const run = async (username: string, password: string) =>
    admin.submit(await admin.open('/admin/connections/staff/test'), { username, password }, 'form.question');
  const { text } = await run(ada.email, ada.password);
  expect([
    text.includes('would be created'),
    text.includes(group.replaceAll('=', '&#x3D;')),
    text.includes(ada.password),
  ]).toEqual([true, true, false]);
  expect(problemOn(await run(ada.email, ''))).toContain('password is empty');
  expect(problemOn(await run('nobody', 'any'))).toContain('has that name');
  expect([await userOf(ada), await statusOf(ada)]).toEqual([undefined, 401]);
});

test("Keycloak's LDAP store comes along, and its users keep their sub", async () => {
  const ada = await slapd.addPerson({ title: 'Countess' });
  await slapd.addGroup('imported', [ada.dn]);
  const listed = (config: object) =>
    Object.fromEntries(Object.entries(config).map(([name, value]) => [name, [value]]));
  const { url, bind_dn, bind_password, user_base } = slapd.fields;
  const store = {
    id: 'store-1',
    name: 'Company LDAP',
    providerId: 'ldap',
    config: listed({
      connectionUrl: url,
      usersDn: user_base,
      bindDn: bind_dn,
      bindCredential: bind_password,
      usernameLDAPAttribute: 'uid',
      uuidLDAPAttribute: 'entryUUID',
      userObjectClasses: 'inetOrgPerson, organizationalPerson',
      searchScope: '1',
    }),
    subComponents: {
      'org.keycloak.storage.ldap.mappers.LDAPStorageMapper': [
        {
          providerId: 'user-attribute-ldap-mapper',
          config: listed({ 'ldap.attribute': 'title', 'user.model.attribute': 'title' }),
        },
        {
          providerId: 'group-ldap-mapper',
          config: listed({ 'groups.dn': `ou=groups,${SUFFIX}`, 'groups.path': '/ldap' }),
        },
      ],
    },
  };
  const user = keycloakUser(ada.email, {
    credentials: [],
    federationLink: store.id,
    attributes: { LDAP_ID: [await slapd.idOf(ada.dn)] },
  });
  const report = await importInto(portico, 'keycloak', [
    { realm: 'shop', users: [user], components: { 'org.keycloak.storage.UserStorageProvider': [store] } },
  ]);
  expect(report.about('restriction', /right below/)).toEqual(['company-ldap']);
  expect(decodeJwt((await portico.tokensFor(app, ada, { scope: 'openid groups' })).id_token)).toMatchObject({
    sub: user.id,
    groups: ['ldap/imported'],
  });
  expect((await userOf(ada)).attributes.title).toBe('Countess');
});
