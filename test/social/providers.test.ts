import { randomUUID } from 'node:crypto';
import { headingOf, problemOn } from '../support/authenticators.js';
import { Portico } from '../support/portico.js';
import {
  githubUser,
  googleUser,
  microsoftUser,
  PERSONAL_TENANT,
  StandIns,
  TENANT,
} from '../support/stand-ins.js';
import type { Person } from '../support/stand-ins.js';

let portico: Portico;
let standIns: StandIns;

beforeAll(async () => {
  standIns = await StandIns.start();
  portico = await Portico.start(standIns.settings);
});
afterAll(() => Promise.all([portico.stop(), standIns.stop()]));

/** The user that the person is signed in as. */
async function userFor(provider: string, person: Person, server = portico) {
  const page = await standIns.signIn(server.visitor(), provider, person);
  expect(server.refusalOf(page)?.cause ?? headingOf(page)).toBe('Your account');
  const latest = 'SELECT user_id FROM sessions ORDER BY authenticated_at DESC LIMIT 1';
  return (await server.sql(`SELECT * FROM users WHERE id = (${latest})`))[0];
}

/** The logged cause of a sign-in that fails with a helpful page. */
async function failureOf(provider: string, person: Person, server = portico): Promise<string> {
  const visitor = server.visitor();
  const page = await standIns.signIn(visitor, provider, person);
  expect([page.status, headingOf(page)]).toEqual([502, 'Sign in']);
  expect(problemOn(page)).toMatch(/its answer could not be used. Try again/);
  expect(headingOf(await visitor.open('/account'))).toBe('Sign in');
  return server.refusalOf(page).cause;
}

describe('Google', () => {
  test('a first sign-in creates a plain user with the profile', async () => {
    const person = googleUser({ picture: 'https://pictures.example/ada', admin: true, groups: ['staff'] });
    expect(await userFor('google', person)).toMatchObject({
      email: person.claims.email,
      email_verified: true,
      password_hash: null,
      admin: false,
      groups: [],
      profile: { name: 'Ada Lovelace', picture: 'https://pictures.example/ada' },
    });
  });

  test('the issuer may lack its scheme, and the callback may name it', async () => {
    const issuer = standIns.settings.GOOGLE_ISSUER;
    const person = googleUser();
    const { id } = await userFor('google', { ...person, callback: { iss: issuer } });
    const legacy = { claims: { ...person.claims, iss: issuer.replace('http://', '') } };
    expect((await userFor('google', legacy)).id).toBe(id);
  });

  test.each([
    [{ email: 'a@elsewhere.example' }, false],
    [{ email: 'b@corp.example', hd: 'corp.example' }, true],
    [{ email: 'c@gmail.com', email_verified: false }, false],
  ])('%j counts as verified: %s', async (claims, verified) => {
    expect((await userFor('google', googleUser(claims))).email_verified).toBe(verified);
  });

  test.each([
    [{ iss: 'https://other.example' }, /another issuer/],
    [{ aud: 'another-client' }, /"aud"/],
    [{ aud: ['portico-at-provider', 'another'], azp: 'another' }, /another client/],
    [{ nonce: 'another' }, /nonce/],
    [{ exp: 1_000_000_000 }, /"exp"/],
    [{ sub: 'a\0b' }, /subject/],
  ])('an ID token with %j is refused', async (claims, cause) => {
    expect(await failureOf('google', googleUser(claims))).toMatch(cause);
  });
});

describe('Microsoft', () => {
  test('the tenant and object id identify a user, whatever sub and the address become', async () => {
    const person = microsoftUser();
    const user = await userFor('microsoft', person);
    expect(user).toMatchObject({ email: person.claims.email, email_verified: false });

    expect((await userFor('microsoft', microsoftUser({ oid: person.claims.oid }))).id).toBe(user.id);
    const elsewhere = microsoftUser({ oid: person.claims.oid, tid: randomUUID() });
    expect((await userFor('microsoft', elsewhere)).id).not.toBe(user.id);
  });

  test.each([
    [{ xms_edov: true }, true],
    [{ xms_edov: '1' }, true],
    [{ xms_edov: 'false' }, false],
    [{ email_verified: true }, false],
  ])('%j counts as verified: %s', async (claims, verified) => {
    expect((await userFor('microsoft', microsoftUser(claims))).email_verified).toBe(verified);
  });

  test('the issuer must be the template filled in with a real tenant id', async () => {
    const iss = `${standIns.url}/microsoft/${randomUUID()}/v2.0`;
    expect(await failureOf('microsoft', microsoftUser({ iss }))).toMatch(/not that of its tenant/);
    expect(await failureOf('microsoft', microsoftUser({ tid: '{tenantid}' }))).toMatch(/not a tenant id/);
    expect(await failureOf('microsoft', microsoftUser({ oid: undefined }))).toMatch(/no oid/);
  });

  test("one tenant's key cannot sign for another", async () => {
    await userFor('microsoft', { ...microsoftUser({ tid: PERSONAL_TENANT }), keyId: 'one tenant' });
    expect(await failureOf('microsoft', { ...microsoftUser(), keyId: 'one tenant' })).toMatch(/key belongs/);
  });

  test.each([
    ['organizations', TENANT, PERSONAL_TENANT],
    ['consumers', PERSONAL_TENANT, TENANT],
    [TENANT, TENANT, PERSONAL_TENANT],
    ['contoso.example', TENANT, PERSONAL_TENANT],
  ])('the tenant setting %s admits only its own', async (setting, admitted, refused) => {
    const server = await portico.replica({ ISSUER: undefined, MICROSOFT_TENANT_ID: setting });
    try {
      await userFor('microsoft', microsoftUser({ tid: admitted }), server);
      expect(standIns.paths).toContain(`/microsoft/${setting}/oauth2/v2.0/token`);
      expect(await failureOf('microsoft', microsoftUser({ tid: refused }), server)).toMatch(/does not admit/);
    } finally {
      await server.stop();
    }
  });
});

describe('GitHub', () => {
  test('a private address comes from the list, on whichever page it is', async () => {
    const unverified = Array.from({ length: 120 }, (_, n) => ({
      email: `u${n}@example.com`,
      verified: false,
    }));
    const emails = [...unverified, { email: 'second@example.com', verified: true }];
    const person = githubUser({
      emails: [...emails, { email: 'Main@example.com', verified: true, primary: true }],
    });
    expect(await userFor('github', person)).toMatchObject({
      email: 'main@example.com',
      email_verified: true,
      profile: { preferred_username: person.claims.login },
    });
  });

  test('the id identifies a user, and a login that is reused does not', async () => {
    const person = githubUser();
    const { id } = await userFor('github', person);
    const renamed = githubUser({
      claims: { id: person.claims.id },
      callback: { iss: `${standIns.url}/github/login/oauth` },
    });
    expect((await userFor('github', renamed)).id).toBe(id);
    expect((await userFor('github', githubUser({ claims: { login: person.claims.login } }))).id).not.toBe(id);
  });

  test.each([401, 403, 404])(
    'when the list answers %i, the public address counts as unverified',
    async (status) => {
      const email = `public${status}@example.com`;
      expect(await userFor('github', githubUser({ emails: status, claims: { email } }))).toMatchObject({
        email,
        email_verified: false,
      });
    },
  );

  test.each([
    [403, { 'retry-after': '60' }, 'You have exceeded a secondary rate limit'],
    [403, { 'x-ratelimit-remaining': '0' }, 'API quota used up'],
    [403, {}, 'Blocked by a gateway'],
    [429, {}, 'Too many requests'],
    [503, {}, 'No server is currently available'],
  ])(
    'when the list answers %i %j, the sign-in fails and can be repeated',
    async (status, headers, message) => {
      const person = githubUser();
      const emails = (response) => response.writeHead(status, headers).end(JSON.stringify({ message }));
      expect(await failureOf('github', { ...person, emails })).toContain(`status ${status} and ${message}`);
      expect(await userFor('github', person)).toMatchObject({
        email: person.emails[0].email,
        email_verified: true,
      });
    },
  );

  test('a rate limit is not taken for being no member, and a lasting refusal is logged', async () => {
    const server = await portico.replica({ ISSUER: undefined, GITHUB_SIGN_UP_ORGANIZATIONS: 'acme' });
    const refusing = (message: string) =>
      githubUser({ organizations: (response) => response.writeHead(403).end(JSON.stringify({ message })) });
    try {
      expect(await failureOf('github', refusing('API rate limit exceeded'), server)).toMatch(/rate limit/);
      const page = await standIns.signIn(
        server.visitor(),
        'github',
        refusing('OAuth App access restrictions'),
      );
      expect(page.status).toBe(403);
      expect(JSON.stringify(server.logs)).toContain('OAuth App access restrictions');
    } finally {
      await server.stop();
    }
  });

  test('an error with status 200 is an error', async () => {
    const cause = await failureOf('github', githubUser({ callback: { code: 'stale' } }));
    expect(cause).toMatch(/status 200 and bad_verification_code/);
  });

  test('a failing list, or a user without an id, creates no one', async () => {
    expect(await failureOf('github', githubUser({ emails: 500 }))).toMatch(/status 500/);
    expect(await failureOf('github', githubUser({ claims: { id: null } }))).toMatch(/no numeric id/);
  });
});

describe('Okta and Auth0', () => {
  test("Okta's thin ID token is filled in from UserInfo", async () => {
    const userInfo = { email: 'okta@example.com', email_verified: true, given_name: 'Grace' };
    expect(await userFor('okta', { claims: { sub: '00u1', email: userInfo.email }, userInfo })).toMatchObject(
      {
        email: 'okta@example.com',
        email_verified: true,
        profile: { given_name: 'Grace' },
      },
    );
  });

  test.each([
    [
      429,
      {},
      '{"errorCode":"E0000047","errorSummary":"API call exceeded rate limit"}',
      'E0000047: API call exceeded',
    ],
    [403, { 'www-authenticate': 'Bearer error="insufficient_scope"' }, '', 'insufficient_scope'],
    [502, {}, '<html><style>p{}</style><h1>Bad\ngateway</h1></html>', 'and Bad gateway'],
  ])('UserInfo that answers %i fails the sign-in, in its own words', async (status, headers, body, words) => {
    const sub = `00u${status}`;
    const email = `okta${status}@example.com`;
    const userInfo = (response) => response.writeHead(status, headers).end(body);
    expect(await failureOf('okta', { claims: { sub }, userInfo })).toContain(words);
    expect((await userFor('okta', { claims: { sub }, userInfo: { email } })).email).toBe(email);
  });

  test('UserInfo about someone else is refused', async () => {
    expect(await failureOf('okta', { claims: { sub: '00u2' }, userInfo: { sub: '00u1' } })).toMatch(/"sub"/);
  });

  test("Auth0's issuer ends in a slash, and its bad code is a 403", async () => {
    const claims = { sub: 'auth0|abc', email: 'auth0@example.com', email_verified: true };
    expect((await userFor('auth0', { claims })).email).toBe(claims.email);
    expect(await failureOf('auth0', { claims, callback: { code: 'stale' } })).toMatch(/invalid_grant/);
  });

  test('one subject at two providers is two people', async () => {
    const person = { claims: { sub: 'shared' } };
    expect((await userFor('okta', person)).id).not.toBe((await userFor('auth0', person)).id);
  });
});

describe.each([
  ['google', googleUser],
  ['microsoft', microsoftUser],
  ['github', githubUser],
  ['okta', () => ({ claims: { sub: randomUUID() } })],
])('%s', (provider, someone: () => Person) => {
  test('a callback from another issuer is refused before its code is sent anywhere', async () => {
    standIns.paths.length = 0;
    expect(await failureOf(provider, { ...someone(), callback: { iss: 'https://other.example' } })).toMatch(
      /issuer/,
    );
    expect(standIns.paths.filter((path) => path.endsWith('token'))).toEqual([]);
  });

  test.each([
    ['HTML', (response) => response.writeHead(500).end('<h1>gho_secret</h1>')],
    [
      'broken JSON',
      (response) => response.writeHead(200, { 'content-type': 'application/json' }).end('gho_secret"'),
    ],
    [
      'an empty object',
      (response) => response.writeHead(200, { 'content-type': 'application/json' }).end('{}'),
    ],
    ['an echo', (response) => response.writeHead(401).end('{"error":"no client has the-upstream-secret"}')],
    ['a redirect', (response) => response.writeHead(307, { location: '/elsewhere' }).end()],
    ['too much', (response) => response.end('x'.repeat(2 ** 21))],
  ])('a token reply that is %s leads to a helpful page, and is not logged', async (_, tokenReply) => {
    expect(await failureOf(provider, { ...someone(), tokenReply })).not.toMatch(/^$|gho_secret/);
    expect(standIns.paths).not.toContain('/elsewhere');
  });
});

test.each([
  ['google', googleUser()],
  ['microsoft', microsoftUser()],
  ['auth0', { claims: { sub: 'forged' } }],
])('an ID token that %s did not sign is refused', async (provider, person) => {
  expect(await failureOf(provider, { ...person, forged: true })).toMatch(/signature/);
});

test('no secret of a provider reaches the log', () => {
  expect(portico.logs.length).toBeGreaterThan(0);
  expect(JSON.stringify(portico.logs)).not.toMatch(/the-upstream-secret|gho_|eyJ/);
});
