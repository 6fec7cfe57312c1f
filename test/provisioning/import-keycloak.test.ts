import { createHmac, generateKeyPairSync, randomBytes, randomUUID } from 'node:crypto';
import { hashRaw } from '@node-rs/argon2';
import { decodeJwt } from 'jose';
import { AdminApi, signedIn } from '../support/administration.js';
import { ADMIN, CALLBACK } from '../support/api.js';
import { headingOf, Passkey, problemOn } from '../support/authenticators.js';
import { clientKey } from '../support/client-key.js';
import {
  importInto,
  keycloakPassword,
  keycloakUser,
  login,
  mapper,
  ORDERS,
  PASSWORD,
  shopRealm,
  WEB,
} from '../support/imports.js';
import { Portico } from '../support/portico.js';
import { googleUser, StandIns } from '../support/stand-ins.js';

let portico: Portico;
let api: AdminApi;
let standIns: StandIns;
let gateway;

beforeAll(async () => {
  standIns = await StandIns.start();
  portico = await Portico.start(standIns.settings);
  api = await AdminApi.of(portico);
  gateway = await portico.createClient();
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), standIns.stop()]));

const run = (realm: object, options = {}) =>
  importInto(portico, 'keycloak', [{ realm: 'shop', ...realm }], options);
const signsIn = async (name: string, password = PASSWORD) =>
  (await portico.passwordGrant(gateway, login(name, password))).status === 200;
const claimsAt = async (client, name: string, form = {}) =>
  decodeJwt((await portico.passwordGrant(client, login(name), form)).json.access_token);
const direct = (clientId: string, more = {}) => ({
  clientId,
  secret: 'a secret that is long enough',
  standardFlowEnabled: false,
  directAccessGrantsEnabled: true,
  ...more,
});
const as = (id: string) => ({ id, secret: 'a secret that is long enough' });
const stored = () =>
  portico.sql(
    'SELECT (SELECT json_agg(u ORDER BY id) FROM users u) AS users, (SELECT json_agg(c ORDER BY id) FROM clients c) AS clients, (SELECT count(*) FROM roles) AS roles, (SELECT count(*) FROM user_groups) AS groups, (SELECT count(*) FROM import_marks) AS marks',
  );

describe('a realm', () => {
  const realm = shopRealm();

  test('a dry run writes nothing, and reports what the import then does', async () => {
    const before = await stored();
    const rehearsal = await run(realm, { dryRun: true });
    expect(await stored()).toEqual(before);

    const report = await run(realm);
    expect([report.counts, report.findings]).toEqual([rehearsal.counts, rehearsal.findings]);
    const sums = Object.entries(report.counts).map(([kind, counts]) => [
      kind,
      Object.values(counts).reduce((a, b) => a + b),
    ]);
    expect(Object.fromEntries(sums)).toEqual({ user: 2, group: 2, role: 9, scope: 7, client: 4 });
    expect(report.about('restriction', /./)).toEqual([]);
    for (const secret of [
      WEB.secret,
      ORDERS.secret,
      JSON.parse(realm.users[0].credentials[0].secretData).value,
    ])
      expect(report.text).not.toContain(secret);
  });

  test('its users keep their ids, names, attributes, groups and roles', async () => {
    expect(await api.get(`users/${realm.users[0].id}`)).toMatchObject({
      subject: realm.users[0].id,
      username: 'ada',
      email: 'ada@shop.example',
      email_verified: true,
      admin: false,
      groups: ['Staff/Leads'],
      roles: ['customer'],
      attributes: { department: 'Sales' },
      profile: { name: 'Ada Lovelace', phone_number: '+44 20 7946 0000' },
    });
    expect(await claimsAt(WEB, 'ada')).toMatchObject({
      sub: realm.users[0].id,
      realm_access: { roles: ['clerk', 'customer', 'manager'] },
      resource_access: { orders: { roles: ['read', 'refund'] } },
    });
    expect((await claimsAt(WEB, 'bob')).sub).toBe('f:7b1e:bob');
    expect((await api.get('audit?type=users_imported')).items).toHaveLength(1);
  });

  test('a service account keeps its id and roles, and the checklist names its short secret', async () => {
    expect(decodeJwt((await portico.token(ORDERS)).json.access_token)).toMatchObject({
      sub: realm.users[2].id,
      preferred_username: 'service-account-orders',
      realm_access: { roles: ['clerk'] },
    });
    const findings = async () => JSON.stringify((await api.get('overview')).checklist);
    expect(await findings()).toMatch(/fewer than 16 characters: orders"/);
    expect(await findings()).toMatch(/Any page under a redirect pattern[^"]*spa/);
  });

  test('importing it again changes nothing, though passwords have been hashed anew', async () => {
    const before = await stored();
    const { counts } = await run(realm);
    expect(await stored()).toEqual(before);
    expect([counts.user.unchanged, counts.client.unchanged, counts.client.updated]).toEqual([2, 3, 0]);
  });

  test('a later export gives what changed there, and overwrites nothing that changed here', async () => {
    const [ada, bob] = realm.users;
    const { refresh_token } = (await portico.passwordGrant(WEB, login('ada'))).json;
    await api.expect('PATCH', `users/${ada.id}`, {
      attributes: { department: 'Here' },
      username: 'countess',
    });
    await api.expect('PATCH', 'clients/web', { client_name: 'Named here' });
    await api.expect('DELETE', `users/${(await api.get(`users?search=${bob.id}`)).items[0].id}`);
    await api.expect('DELETE', 'clients/spa');

    const later = structuredClone(realm);
    Object.assign(later.users[0], {
      lastName: 'King',
      attributes: { department: ['There'] },
      credentials: [keycloakPassword('changed in Keycloak')],
    });
    Object.assign(later.clients[2], { name: 'Named there', redirectUris: ['https://new.example/callback'] });
    const report = await run(later);

    expect(await api.get(`users/${ada.id}`)).toMatchObject({
      username: 'countess',
      attributes: { department: 'Here' },
      profile: { name: 'Ada King' },
    });
    expect([
      await signsIn('countess', 'changed in Keycloak'),
      await signsIn('countess'),
      await signsIn('bob'),
    ]).toEqual([true, false, false]);
    expect((await portico.refresh(WEB, refresh_token)).status).toBe(400);
    const web = await api.get('clients/web');
    expect([web.client_name, web.redirect_uris, web.redirect_uri_patterns]).toEqual([
      'Named here',
      ['https://new.example/callback'],
      undefined,
    ]);
    expect(report.about('left out', /changed both here and in the source/).sort()).toEqual([
      'ada (attributes)',
      'web (client_name)',
    ]);
    expect(report.about('left out', /deleted here since/).sort()).toEqual(['bob', 'spa']);
  });

  test('a password that was changed here stays, and so does all of a user who is an administrator by now', async () => {
    const users = [keycloakUser('chose'), keycloakUser('promoted')];
    await run({ users });
    await api.expect('PATCH', `users/${users[0].id}`, { password: 'chosen on this server' });
    await api.expect('PATCH', `users/${users[1].id}`, { admin: true });
    const report = await run({
      users: users.map((user) => ({ ...user, credentials: [keycloakPassword('from the file')] })),
    });
    expect([
      await signsIn('chose', 'chosen on this server'),
      await signsIn('promoted'),
      await signsIn('promoted', 'from the file'),
    ]).toEqual([true, true, false]);
    expect(report.about('restriction', /administer this server by now/)).toEqual(['promoted (password)']);
  });
});

test('every layout and algorithm of a password signs in, and one that cannot is named', async () => {
  const salt = randomBytes(16);
  const value = await hashRaw(PASSWORD, { salt, memoryCost: 64, timeCost: 5, parallelism: 1 });
  const argon2 = {
    type: 'password',
    secretData: JSON.stringify({ value: value.toString('base64'), salt: salt.toString('base64') }),
    credentialData: JSON.stringify({
      algorithm: 'argon2',
      hashIterations: 5,
      additionalParameters: { type: ['id'], version: ['1.3'], memory: ['64'], parallelism: ['1'] },
    }),
  };
  const old = JSON.parse(keycloakPassword(PASSWORD, 'sha1', 64).secretData);
  const withData = (data: object) => ({ ...keycloakPassword(), credentialData: JSON.stringify(data) });
  const credentials = {
    sha256: keycloakPassword(PASSWORD, 'sha256', 64),
    sha512: keycloakPassword(PASSWORD, 'sha512', 64),
    argon2,
    flat: {
      type: 'password',
      hashedSaltedValue: old.value,
      salt: old.salt,
      hashIterations: 100,
      algorithm: 'pbkdf2',
    },
    plain: { type: 'password', value: PASSWORD },
    variable: { type: 'password', value: '${DEMO}' },
    unset: { type: 'password', value: '${OAUTH2_SECRET_KEY}' },
    md5: withData({ algorithm: 'md5' }),
    costly: withData({ algorithm: 'pbkdf2-sha256', hashIterations: 2e9 }),
    temporary: { type: 'password', value: PASSWORD, temporary: true },
  };
  const users = Object.entries(credentials).map(([name, one]) => keycloakUser(name, { credentials: [one] }));
  const report = await run({ users }, { environment: { DEMO: PASSWORD, OAUTH2_SECRET_KEY: PASSWORD } });

  const admitted = [];
  for (const { username } of users) if (await signsIn(username)) admitted.push(username);
  expect(admitted).toEqual(['sha256', 'sha512', 'argon2', 'flat', 'plain', 'variable']);
  expect(report.about('left out', /placeholder|algorithm|cost above/)).toEqual([
    'unset',
    'md5 (md5)',
    'costly',
  ]);
  expect(headingOf(await portico.visitor().signIn(login('temporary')))).toMatch(/new password/i);

  await run(
    { users: [{ ...users[6], credentials: [{ type: 'password', value: '$(env:LATER)' }] }] },
    { environment: { LATER: PASSWORD } },
  );
  expect(await signsIn('unset')).toBe(true);
});

test('a masked secret is not stored, and a later export fills the real one in', async () => {
  const masked = { clients: [direct('masked', { secret: '**********', serviceAccountsEnabled: true })] };
  expect((await run(masked)).about('left out', /no usable secret/)).toEqual(['masked']);
  expect((await portico.token({ id: 'masked', secret: '**********' })).status).toBe(401);

  await run({ clients: [direct('masked', { serviceAccountsEnabled: true })] });
  await run(masked);
  expect((await portico.token(as('masked'))).status).toBe(200);
});

test('nor is any other stand-in, as a secret or a password', async () => {
  const standIns = [
    '$(env:API_SECRET)',
    '$(file:UTF-8:secret)',
    '{{ .Values.secret }}',
    '$CLIENT_SECRET',
    '<REDACTED>',
    '[hidden]',
  ];
  const { credentials, about } = await run({
    clients: standIns.map((secret, index) => direct(`stand-in-${index}`, { secret })),
    users: standIns.map((value, index) =>
      keycloakUser(`stand-in-${index}`, { credentials: [{ type: 'password', value }] }),
    ),
  });
  expect([credentials, about('left out', /no usable secret/).length]).toEqual([{}, standIns.length]);
});

test("a client's public key carries over", async () => {
  const key = await clientKey('RS256');
  const der = generateKeyPairSync('rsa', { modulusLength: 2048 }).publicKey.export({
    type: 'spki',
    format: 'der',
  });
  const keyed = (clientId: string, attributes: object) =>
    direct(clientId, { serviceAccountsEnabled: true, clientAuthenticatorType: 'client-jwt', attributes });
  const report = await run({
    clients: [
      keyed('keyed', { 'use.jwks.string': 'true', 'jwks.string': JSON.stringify(key.jwks) }),
      keyed('pinned', { 'jwt.credential.public.key': der.toString('base64') }),
      direct('certified', { serviceAccountsEnabled: true, clientAuthenticatorType: 'client-x509' }),
    ],
  });
  expect((await portico.token({ id: 'keyed' }, await key.assertion('keyed', portico.url))).status).toBe(200);
  expect((await api.get('clients/pinned')).jwks.keys).toMatchObject([{ kty: 'RSA' }]);
  expect([
    report.about('left out', /way to authenticate/),
    (await portico.token(as('certified'))).status,
  ]).toEqual([['certified (client-x509)'], 401]);
});

describe('second factors and providers', () => {
  const otp = (value: string, data = {}) => ({
    type: 'otp',
    secretData: JSON.stringify({ value }),
    credentialData: JSON.stringify({
      subType: 'totp',
      digits: 6,
      period: 30,
      algorithm: 'HmacSHA1',
      ...data,
    }),
  });
  const codeOf = (key: string, digest: string, digits: number, period: number) => {
    const step = Buffer.alloc(8);
    step.writeBigUInt64BE(BigInt(Math.floor(Date.now() / 1000 / period)));
    const mac = createHmac(digest, key).update(step).digest();
    return String((mac.readUInt32BE(mac.at(-1) & 15) & 0x7fffffff) % 10 ** digits).padStart(digits, '0');
  };
  const afterPassword = async (name: string) => {
    const visitor = portico.visitor();
    return { visitor, page: await visitor.signIn(login(name), await visitor.open('/account')) };
  };

  test.each([
    ['text', otp('12345678901234567890'), ['sha1', 6, 30]],
    ['base32', otp('GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ', { secretEncoding: 'BASE32' }), ['sha1', 6, 30]],
    [
      'long',
      otp('12345678901234567890', { algorithm: 'HmacSHA512', digits: 8, period: 60 }),
      ['sha512', 8, 60],
    ],
  ] as const)('a TOTP seed (%s) is asked for, and its codes work', async (name, credential, parameters) => {
    await run({ users: [keycloakUser(name, { credentials: [keycloakPassword(), credential] })] });
    const { visitor, page } = await afterPassword(name);
    const submit = (code: string) => visitor.submit(page, { code }, 'form:has(input[name=code])');
    expect(problemOn(await submit(codeOf('another key', ...parameters)))).toMatch(/wrong/);
    expect((await submit(codeOf('12345678901234567890', ...parameters))).url).toBe(`${portico.url}/account`);
  });

  test("a passkey signs in with Keycloak's user handle, alone only if it did there", async () => {
    const outcomes = [];
    for (const type of ['webauthn-passwordless', 'webauthn']) {
      const id = randomUUID();
      const passkey = new Passkey({
        id: Buffer.from('fbff'.repeat(4) + id.replaceAll('-', ''), 'hex'),
        userHandle: Buffer.from(id).toString('base64url'),
      });
      const credentialData = JSON.stringify({
        credentialId: passkey.id.toString('base64'),
        credentialPublicKey: passkey.coseKey.toString('base64url'),
        counter: 0,
      });
      const report = await run({
        webAuthnPolicyRpId: 'shop.example',
        users: [
          keycloakUser(type, {
            id,
            credentials: [keycloakPassword(), { type, credentialData, secretData: '{}' }],
          }),
        ],
      });
      const { visitor, page } = await afterPassword(type);
      const paths = [await passkey.use(portico.visitor()), await passkey.use(visitor, page)].map(
        ({ url }) => new URL(url).pathname,
      );
      outcomes.push([...paths, report.text.includes('OAUTH2_PASSKEY_DOMAIN=shop.example')]);
    }
    expect(outcomes).toEqual([
      ['/account', '/account', false],
      ['/auth/passkey', '/account', true],
    ]);
  });

  test('someone whose factor cannot be imported, or who owed one, has to set one up', async () => {
    const users = [
      keycloakUser('counter', {
        credentials: [keycloakPassword(), otp('12345678901234567890', { subType: 'hotp' })],
      }),
      keycloakUser('owing', { requiredActions: ['CONFIGURE_TOTP'] }),
    ];
    expect((await run({ users })).about('restriction', /second factor/)).toEqual([
      'counter (otp)',
      'owing (CONFIGURE_TOTP)',
    ]);
    for (const { username } of users)
      expect([await signsIn(username), (await afterPassword(username)).page.url]).toEqual([
        false,
        expect.stringContaining('second-factor'),
      ]);
  });

  test('their group is made again if it has been deleted', async () => {
    await api.expect('DELETE', 'groups/second-factor-required');
    await run({ users: [keycloakUser('owing-too', { requiredActions: ['CONFIGURE_TOTP'] })] });
    expect(await signsIn('owing-too')).toBe(false);
  });

  test('a factor that was added in Keycloak after a first import comes with the second', async () => {
    const user = keycloakUser('late');
    await run({ users: [user] });
    expect(await signsIn('late')).toBe(true);
    await run({ users: [{ ...user, credentials: [...user.credentials, otp('12345678901234567890')] }] });
    expect((await api.get(`users/${user.id}`)).has_second_factor).toBe(true);
  });

  test('a linked Google account signs its user in', async () => {
    const person = googleUser();
    const federatedIdentities = [
      { identityProvider: 'g', userId: person.claims.sub, userName: 'G' },
      { identityProvider: 'fb', userId: '1' },
    ];
    const user = keycloakUser('linked', { credentials: [], federatedIdentities });
    const report = await run({
      users: [user],
      identityProviders: [
        { alias: 'g', providerId: 'google' },
        { alias: 'fb', providerId: 'facebook' },
      ],
    });
    const visitor = portico.visitor();
    await standIns.signIn(visitor, 'google', person);
    expect(decodeJwt((await portico.tokensFor(gateway, undefined, {}, visitor)).id_token).sub).toBe(user.id);
    expect(report.about('left out', /linked account/)).toEqual(['linked (fb)']);
  });
});

test('mappers become claim rules, or are named', async () => {
  const attribute = (name: string, claim: string, more = {}) =>
    mapper('usermodel-attribute', { 'user.attribute': name, 'claim.name': claim, ...more });
  const protocolMappers = [
    attribute('level', 'hr.level', { 'jsonType.label': 'long' }),
    attribute('sites', 'https://shop\\.example/sites', { multivalued: 'true' }),
    mapper('usermodel-property', { 'user.attribute': 'username', 'claim.name': 'upn' }),
    mapper('group-membership', { 'claim.name': 'groups', 'full.path': 'true' }),
    mapper('group-membership', { 'claim.name': 'teams', 'full.path': 'false' }),
    mapper('usermodel-realm-role', { 'claim.name': 'roles' }),
    mapper('usermodel-realm-role', { 'claim.name': 'realm_access.roles' }),
    mapper('usermodel-client-role', {
      'claim.name': 'rights',
      'usermodel.clientRoleMapping.clientId': 'orders',
    }),
    mapper('hardcoded-claim', {
      'claim.name': 'plan',
      'claim.value': '{"seats":3}',
      'jsonType.label': 'JSON',
    }),
    mapper('audience', { 'included.client.audience': 'mapped', 'id.token.claim': 'false' }),
    mapper('hardcoded-claim', { 'claim.name': 'cnf.jkt', 'claim.value': 'x' }),
    mapper('hardcoded-claim', { 'claim.name': 'client_id', 'claim.value': 'ops' }),
    mapper('script-based-protocol', {}, 'script'),
  ];
  const user = keycloakUser('mapped', {
    attributes: { level: ['3'], sites: ['Oslo'] },
    groups: ['/Staff/Leads'],
  });
  const report = await run({
    ...shopRealm(),
    users: [user],
    clients: [direct('mapped', { protocolMappers })],
  });
  const tokens = (await portico.passwordGrant(as('mapped'), login('mapped'), { scope: 'openid' })).json;

  const claims = {
    hr: { level: 3 },
    'https://shop.example/sites': ['Oslo'],
    upn: 'mapped',
    groups: ['/Staff/Leads'],
    teams: ['Leads'],
    roles: ['clerk', 'manager'],
    realm_access: { roles: ['clerk', 'manager'] },
    rights: ['read', 'refund'],
    plan: { seats: 3 },
  };
  expect(decodeJwt(tokens.access_token)).toMatchObject({
    ...claims,
    aud: ['mapped', 'orders', 'account'],
    client_id: 'mapped',
  });
  expect(decodeJwt(tokens.id_token)).toMatchObject({ ...claims, aud: 'mapped' });
  expect([decodeJwt(tokens.access_token).cnf, decodeJwt(tokens.id_token).client_id]).toEqual([
    undefined,
    undefined,
  ]);
  expect((await portico.call('/oauth/userinfo', { bearer: tokens.access_token })).json).toMatchObject(claims);
  expect(report.about('left out', /mapper was left out/)).toEqual(['mapped (client_id)', 'mapped (script)']);

  await api.expect('PATCH', `users/${user.id}`, { groups: [] });
  const { groups, teams, roles, realm_access, resource_access, rights, hr } = await portico.introspect(
    as('mapped'),
    tokens.access_token,
  );
  expect([groups, teams, roles, realm_access, resource_access, rights, hr]).toEqual([
    [],
    [],
    [],
    { roles: [] },
    {},
    [],
    { level: 3 },
  ]);
});

test('roles in a circle, and those with unfit names, give their holders what they gave', async () => {
  const including = (name: string, ...realm: string[]) => ({ name, composites: { realm } });
  const roles = {
    realm: [
      including('ping', 'pong'),
      including('pong', 'ping', 'a/b'),
      including('a/b', 'inner'),
      { name: 'inner' },
    ],
  };
  const report = await run({
    roles,
    users: [keycloakUser('circular', { realmRoles: ['ping', 'undeclared'] })],
  });
  expect((await claimsAt(WEB, 'circular')).realm_access).toEqual({
    roles: ['inner', 'ping', 'pong', 'undeclared'],
  });
  expect(report.about('left out', /comma or a slash/)).toEqual(['a/b']);
});

test('a client without full scope, and a scope with roles, stay as narrow as they were', async () => {
  const realm = shopRealm();
  await run({
    ...realm,
    users: [
      keycloakUser('wide', { groups: ['/Staff/Leads'], realmRoles: ['customer'] }),
      keycloakUser('narrow'),
    ],
    clients: [
      direct('limited', {
        fullScopeAllowed: false,
        defaultClientScopes: ['roles'],
        optionalClientScopes: ['refunds'],
      }),
    ],
    clientScopes: [...realm.clientScopes, { name: 'refunds' }],
    scopeMappings: [
      { client: 'limited', roles: ['clerk'] },
      { clientScope: 'refunds', roles: ['manager'] },
    ],
  });
  const wide = await claimsAt(as('limited'), 'wide', { scope: 'refunds' });
  expect([wide.realm_access, wide.resource_access, wide.scope]).toEqual([
    { roles: ['clerk'] },
    {},
    'refunds',
  ]);
  expect((await claimsAt(as('limited'), 'narrow', { scope: 'openid refunds' })).scope).toBe('openid');
});

test('no redirect URI that leaves the host open is taken', async () => {
  const redirectUris = [
    '*',
    'https://*.shop.example/*',
    'https://app.*',
    'https://*',
    'https://a.example*',
    'https://b.example:*',
    'myapp:*',
    'myapp://done*',
    'javascript:alert(1)',
  ];
  const report = await run({
    clients: [
      { clientId: 'open', publicClient: true, redirectUris },
      { clientId: 'any', publicClient: true, redirectUris: ['*'] },
    ],
  });
  expect(await api.get('clients/open')).toMatchObject({
    redirect_uris: ['myapp://done'],
    redirect_uri_patterns: ['https://a.example/*', 'https://b.example/*'],
  });
  expect((await api.get('clients/any')).grant_types).toEqual(['refresh_token']);
  expect(report.about('left out', /redirect URI was left out/)).toHaveLength(7);
});

test('restrictions that cannot be expressed come first', async () => {
  const flow = (alias: string, ...steps: object[]) => ({
    id: `${alias}-id`,
    alias,
    authenticationExecutions: steps,
  });
  const step = (authenticator: string, requirement = 'REQUIRED') => ({ authenticator, requirement });
  const password = step('auth-username-password-form');
  const browsing = (clientId: string, browser?: string) => ({
    ...direct(clientId),
    standardFlowEnabled: true,
    redirectUris: [CALLBACK],
    authenticationFlowBindingOverrides: { browser },
  });
  const report = await run({
    verifyEmail: true,
    authenticationFlows: [
      flow('browser', step('auth-cookie', 'ALTERNATIVE'), password, {
        flowAlias: 'if set up',
        requirement: 'CONDITIONAL',
      }),
      flow('if set up', step('conditional-user-configured'), step('auth-otp-form')),
      flow('always', password, step('auth-otp-form')),
      flow(
        'fallback',
        password,
        { flowAlias: 'if set up', requirement: 'CONDITIONAL' },
        { flowAlias: 'if not', requirement: 'CONDITIONAL' },
      ),
      flow('if not', step('conditional-sub-flow-executed'), step('auth-otp-form')),
      flow('staff', password, { flowAlias: 'others', requirement: 'CONDITIONAL' }),
      flow('others', step('conditional-user-role'), step('deny-access-authenticator')),
      flow('elsewhere', step('identity-provider-redirector', 'ALTERNATIVE')),
    ],
    clients: [
      browsing('usual'),
      browsing('strict', 'always-id'),
      browsing('enrolling', 'fallback-id'),
      browsing('staff-only', 'staff-id'),
      browsing('brokered', 'elsewhere-id'),
      direct('policed', { authorizationServicesEnabled: true }),
      direct('guarded', { authenticationFlowBindingOverrides: { direct_grant: 'staff-id' } }),
    ],
    users: [keycloakUser('unverified', { requiredActions: ['TERMS_AND_CONDITIONS'] })],
  });
  expect(report.about('restriction', /./).map((name) => name.split(' ')[0])).toEqual([
    'strict',
    'enrolling',
    'staff-only',
    'brokered',
    'policed',
    'guarded',
    'unverified',
    'unverified',
  ]);
  expect(report.text.split('\n')[2]).toMatch(/^!!! READ FIRST/);
  expect((await api.get('clients/strict')).require_second_factor).toBe(true);
  expect((await api.get('clients/guarded')).grant_types).toEqual([]);
});

test('an import makes no administrator, by a role, a group or a scope', async () => {
  for (const name of ['helpdesk', 'former']) await api.expect('POST', 'roles', { name });
  await api.expect('POST', 'scopes', { name: 'portico:users', roles: ['helpdesk', 'former'] });
  await api.expect('POST', 'groups', { name: 'Support', roles: ['helpdesk'] });
  await api.expect('DELETE', 'roles/former');
  const user = keycloakUser('climber', {
    admin: true,
    realmRoles: ['helpdesk', 'former', 'wrapper'],
    clientRoles: { 'realm-management': ['realm-admin'] },
    groups: ['/Support', '/Side'],
  });
  const report = await run({
    roles: {
      realm: [
        { name: 'helpdesk' },
        { name: 'former' },
        { name: 'wrapper', composites: { realm: ['helpdesk'] } },
      ],
    },
    groups: [{ name: 'Support' }, { name: 'Side', realmRoles: ['helpdesk'] }],
    users: [
      user,
      keycloakUser('service-account-robot', { serviceAccountClientId: 'robot', realmRoles: ['helpdesk'] }),
      keycloakUser('boss', { email: ADMIN.email }),
    ],
    clientScopes: [{ name: 'admin' }, { name: 'portico:read' }],
    scopeMappings: [{ clientScope: 'portico:read', roles: ['wrapper'] }],
    clients: [
      direct('robot', {
        serviceAccountsEnabled: true,
        defaultClientScopes: ['admin', 'portico:read', 'portico:users'],
      }),
      direct('ops'),
    ],
  });

  expect(await api.get(`users/${user.id}`)).toMatchObject({
    admin: false,
    roles: ['wrapper'],
    groups: ['Side'],
  });
  expect((await (await signedIn(portico, login('climber'))).open('/admin/users')).status).toBe(403);
  expect((await portico.token(as('robot'))).json.scope).toBe('');
  expect((await portico.token(as('ops'))).status).toBe(401);
  expect([
    await signsIn(ADMIN.email),
    await signsIn(ADMIN.email, ADMIN.password),
    await signsIn('boss'),
  ]).toEqual([false, true, true]);
  expect(report.about('left out', /could administer Keycloak/)).toEqual(['climber']);
});

test('of two users with one address, name or id, the first keeps it, in a dry run too', async () => {
  const first = keycloakUser('twin', { email: 'twins@example.com' });
  const users = [
    first,
    keycloakUser('other-twin', { email: 'TWINS@example.com' }),
    keycloakUser('Twin'),
    { ...first, username: 'again' },
    keycloakUser('odd', { groups: {}, email: 7 }),
    keycloakUser('nul\0', { email: 'nul@example.com' }),
    keycloakUser('as-client', { id: 'ops' }),
  ];
  for (const dryRun of [true, false]) {
    const report = await run({ users }, { dryRun });
    expect(report.counts.user).toMatchObject({ imported: 3, 'left out': 4 });
    expect(report.about('left out', /Their address is another/)).toEqual(['other-twin']);
  }
  expect([await signsIn('other-twin'), await signsIn('nul@example.com')]).toEqual([true, true]);
});

test('an import that is interrupted is finished by running it again, also twice at once', async () => {
  const users = Array.from({ length: 600 }, (_, index) => keycloakUser(`many-${index}`, { credentials: [] }));
  const onProgress = ({ step, done }) => {
    if (step === 'users' && done > 0) throw new Error('interrupted');
  };
  await expect(run({ users }, { onProgress })).rejects.toThrow('interrupted');
  const reports = await Promise.all([run({ users }), run({ users })]);
  expect(reports[0].counts.user.imported + reports[1].counts.user.imported).toBe(350);
  expect(await portico.sql("SELECT count(*)::int FROM users WHERE username LIKE 'many-%'")).toEqual([
    { count: 600 },
  ]);
  expect(reports[0].text).toContain('and 500 more');
});

describe('files', () => {
  const realms = [
    { realm: 'master', users: [keycloakUser('root')] },
    { users: [keycloakUser('north')], realm: 'north' },
    { realm: 'south', enabled: true },
  ];

  test('of several realms, one has to be named, and a second one here is warned of', async () => {
    await expect(importInto(portico, 'keycloak', [realms])).rejects.toThrow(
      'several realms: master, north, south',
    );
    await expect(importInto(portico, 'keycloak', [realms], { realm: 'east' })).rejects.toThrow(
      'no realm east',
    );
    const report = await importInto(
      portico,
      'keycloak',
      [realms, { realm: 'north', users: [keycloakUser('north-2')] }],
      { realm: 'north' },
    );
    expect([await signsIn('north'), await signsIn('north-2'), await signsIn('root')]).toEqual([
      true,
      true,
      false,
    ]);
    expect([report.about('left out', /Another realm/), report.about('restriction', /Another realm/)]).toEqual(
      [['master', 'south'], ['north']],
    );
  });

  test('of two lists of users in one realm, the last counts', async () => {
    const list = (name: string) => `"users": ${JSON.stringify([keycloakUser(name)])}`;
    const report = await importInto(portico, 'keycloak', [
      `{${list('earlier')}, "realm": "shop", ${list('later')}}`,
    ]);
    expect([await signsIn('earlier'), await signsIn('later'), report.about('left out', /twice/)]).toEqual([
      false,
      true,
      ['file1 (users)'],
    ]);
  });

  test('a fault in any file is named, and nothing is written', async () => {
    const whole = JSON.stringify(
      { realm: 'shop', users: [keycloakUser('never')], clients: [direct('never')] },
      null,
      2,
    );
    const before = await stored();
    await expect(importInto(portico, 'keycloak', [whole, whole.slice(0, 200)])).rejects.toThrow(
      /^file2, line \d+, column \d+: .*cut short/,
    );
    await expect(
      run({ users: [keycloakUser('never')], clients: [{ clientId: 'x', redirectUris: [{}] }] }),
    ).rejects.toThrow('file1: clients[0].redirectUris must be a list of texts.');
    await expect(importInto(portico, 'keycloak', [{ users: [] }])).rejects.toThrow('no Keycloak export');
    expect(await stored()).toEqual(before);
  });

  test('a name cannot forge a line of the report', async () => {
    const { text } = await run(
      { users: [keycloakUser('x\n\x1b[2JThe import is finished.')] },
      { dryRun: true },
    );
    expect(text).not.toMatch(/\x1b|^.?.?.?.?The import is finished/m); // eslint-disable-line no-control-regex
  });
});
