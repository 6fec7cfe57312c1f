import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { ClientsService } from '../../src/clients/clients.service.js';
import { UsersService } from '../../src/users/users.service.js';
import { Portico } from '../support/portico.js';
import { eventually } from '../support/wait.js';

let portico: Portico;
let client, user;

beforeAll(async () => {
  portico = await Portico.start();
  client = await portico.createClient();
  user = await portico.createUser();
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const GRANT = { grant_type: 'client_credentials' };
const withHeader = (authorization, form = {}) =>
  portico.call('/oauth/token', { form: { ...GRANT, ...form }, headers: { authorization } });

describe('client authentication', () => {
  test('Basic credentials work form-encoded and raw', async () => {
    await portico.createClient({}, { id: 'app@shop', secret: 'a+b:c %zz%41' });
    for (const pair of ['app%40shop:a%2Bb%3Ac+%25zz%2541', 'app@shop:a+b:c %zz%41']) {
      expect((await withHeader(`basic ${btoa(pair)}`)).status).toBe(200);
    }
  });

  test.each([
    'Basic',
    'Basic !!!',
    `Basic ${btoa('no colon')}`,
    `Basic ${btoa('%E0%A4:%')}`,
    `Basic ${btoa('a%00:b')}`,
    'Bearer abc',
  ])('"%s" gets 401 with a challenge', async (header) => {
    const answer = await withHeader(header);
    expect([...answer.outcome, answer.headers.get('www-authenticate')]).toEqual([
      401,
      'invalid_client',
      'Basic realm="portico"',
    ]);
  });

  test('every failure reads the same to the caller, and differently in the log', async () => {
    const disabled = await portico.createClient();
    await portico.transaction((tx) =>
      portico.app.get(ClientsService).update(tx, disabled.id, { disabled: true }),
    );
    const publicClient = await portico.createClient({ token_endpoint_auth_method: 'none' });
    const cases = [
      [{ id: undefined }, 'the request names no client'],
      [{ id: 'nobody', secret: 'x' }, 'no client has this client_id'],
      [{ id: client.id }, 'a confidential client sent no credentials'],
      [{ id: client.id, secret: 'wrong' }, 'the secret is wrong'],
      [
        { id: client.id, secret: `${client.secret}\n` },
        'the secret has spaces, a line break or quotes around it',
      ],
      [{ id: publicClient.id, secret: 'x' }, 'the client is registered to authenticate in another way'],
      [disabled, 'the client is disabled'],
    ];
    for (const [caller, cause] of cases) {
      const answer = await portico.token(caller);
      expect([answer.status, answer.json]).toEqual([
        401,
        { error: 'invalid_client', error_description: 'Client authentication failed' },
      ]);
      expect(portico.refusalOf(answer).cause).toBe(cause);
    }
  });

  test('two ways at once, or two clients, are refused', async () => {
    const header = `Basic ${btoa(`${client.id}:${client.secret}`)}`;
    expect((await withHeader(header, { client_secret: client.secret })).outcome).toEqual([
      400,
      'invalid_request',
    ]);
    expect((await withHeader(header, { client_id: 'other' })).outcome).toEqual([401, 'invalid_client']);
    expect((await withHeader(header, { client_id: client.id })).status).toBe(200);
  });

  test('credentials in the query are not read', async () => {
    const answer = await portico.call(`/oauth/token?client_id=${client.id}&client_secret=${client.secret}`, {
      form: GRANT,
    });
    expect(answer.outcome).toEqual([401, 'invalid_client']);
  });

  test('a public client may send a blank secret', async () => {
    const app = await portico.createClient({ token_endpoint_auth_method: 'none' });
    expect((await portico.passwordGrant({ ...app, secret: '' }, user)).status).toBe(200);
    expect((await portico.passwordGrant({ id: undefined }, user, {}, { basic: app })).status).toBe(200);
  });

  test('a rotated secret works until its overlap ends', async () => {
    const app = await portico.createClient();
    const { secret } = await portico.transaction((tx) =>
      portico.app.get(ClientsService).rotateSecret(tx, app.id, 60),
    );
    expect((await portico.token(app)).status).toBe(200);
    portico.clock.advance(61);
    expect(portico.refusalOf(await portico.token(app)).cause).toMatch(/^the secret is the previous one/);
    expect((await portico.token({ ...app, secret })).status).toBe(200);
  });
});

test.each([
  [{ grant_type: undefined }, 'invalid_request'],
  [{ grant_type: ['client_credentials', 'password'] }, 'invalid_request'],
  [{ grant_type: 'implicit' }, 'unsupported_grant_type'],
  [{ grant_type: 'urn:ietf:params:oauth:grant-type:device_code' }, 'unauthorized_client'],
  [{ grant_type: 'authorization_code' }, 'invalid_request'],
  [{ grant_type: 'authorization_code', code: 'unknown' }, 'invalid_grant'],
  [{ grant_type: 'refresh_token', refresh_token: 'refresh_abc123' }, 'invalid_grant'],
  [{ grant_type: 'password', username: 'a\0b', password: 'x' }, 'invalid_request'],
  [{ scope: 'admin' }, 'invalid_scope'],
])('%j is %s', async (form, error) => {
  expect((await portico.token(client, form)).outcome).toEqual([400, error]);
});

describe('client credentials', () => {
  test('yield a token for the client itself, with no refresh or ID token', async () => {
    const answer = await portico.token(client, { scope: 'read openid', unknown: 'ignored' });
    expect(answer.json).toEqual({
      access_token: expect.any(String),
      token_type: 'Bearer',
      expires_in: 3600,
      scope: 'read',
    });
    expect(decodeJwt(answer.json.access_token)).toMatchObject({ sub: client.id, client_id: client.id });
  });

  test("a client's own lifetime applies", async () => {
    expect(
      (await portico.token(await portico.createClient({ access_token_lifetime: 90 }))).json.expires_in,
    ).toBe(90);
  });

  test.each(['ES256', 'EdDSA', 'HS256'])(
    'are signed with %s by setting, and any replica accepts its tokens',
    async (algorithm) => {
      const JWT_SECRET = 'a shared secret of more than 32 characters';
      const replica = await portico.replica({ JWT_ALGORITHM: algorithm, JWT_SECRET });
      const token = (await replica.token(client)).json.access_token;
      const key =
        algorithm === 'HS256'
          ? Buffer.from(JWT_SECRET)
          : createLocalJWKSet((await replica.call('/.well-known/jwks.json')).json);
      const verdicts = [await replica.introspect(client, token), await portico.introspect(client, token)];
      await replica.stop();

      expect((await jwtVerify(token, key)).protectedHeader.alg).toBe(algorithm);
      // Only a server that has the shared secret can vouch for an HS256 token.
      expect(verdicts.map(({ active }) => active)).toEqual([true, algorithm !== 'HS256']);
    },
  );
});

describe('the password grant', () => {
  test('takes the address in any letter case', async () => {
    const answer = await portico.passwordGrant(
      client,
      { ...user, email: ` ${user.email.toUpperCase()}` },
      { scope: 'openid read' },
    );
    expect(answer.json).toMatchObject({ scope: 'openid read', refresh_token: expect.any(String) });
    expect(decodeJwt(answer.json.id_token).sub).toBe(user.id);
  });

  test('that races a password change leaves no refresh token', async () => {
    const victim = await portico.createUser();
    const tokens = [];
    const keepSigningIn = async () => {
      for (let answer; (answer = await portico.passwordGrant(client, victim)).status === 200;)
        tokens.push(answer.json.refresh_token);
    };
    const thieves = [keepSigningIn(), keepSigningIn()];
    await eventually(() => tokens.length > 1);
    await portico.transaction((tx) =>
      portico.app.get(UsersService).update(tx, victim.id, { password: 'another password' }),
    );
    await Promise.all(thieves);

    for (const token of tokens) expect((await portico.refresh(client, token)).status).toBe(400);
  });

  test('is only for clients that list it', async () => {
    const app = await portico.createClient({ grant_types: ['authorization_code'] });
    expect((await portico.passwordGrant(app, user)).outcome).toEqual([400, 'unauthorized_client']);
  });

  test('does not tell an unknown user, a wrong password, a disabled user and a second factor apart', async () => {
    const strict = await portico.createClient({ require_second_factor: true });
    const answers = [
      await portico.passwordGrant(client, { email: 'nobody@example.com', password: 'whatever' }),
      await portico.passwordGrant(client, { ...user, password: 'wrong' }),
      await portico.passwordGrant(client, await portico.createUser({ disabled: true })),
      await portico.passwordGrant(strict, user),
    ];
    expect(new Set(answers.map(({ status, text }) => status + text)).size).toBe(1);
    expect(answers[0].outcome).toEqual([400, 'invalid_grant']);
    expect(new Set(answers.map((answer) => portico.refusalOf(answer).cause)).size).toBe(4);
  });
});

describe('refresh', () => {
  const signIn = async (as = user, app = client) =>
    (await portico.passwordGrant(app, as, { scope: 'read write' })).json;

  test('two tabs that refresh at once, on two replicas, both stay signed in', async () => {
    const replica = await portico.replica();
    let tokens = [(await signIn()).refresh_token];
    for (let round = 0; round < 5; round++) {
      const answers = await Promise.all(
        [portico, replica, portico, replica].map((server) => server.refresh(client, tokens[0])),
      );
      expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
      const successors = answers.map(({ json }) => json.refresh_token);
      expect(new Set([...successors, tokens[0]]).size).toBe(2);
      tokens = successors;
    }
    await replica.stop();
  });

  test.each([
    ['after the grace period', async () => portico.clock.advance(31)],
    ['once its successor was used', (successor) => portico.refresh(client, successor)],
  ])('an old token ends the family %s', async (_, then) => {
    const first = await signIn();
    const second = (await portico.refresh(client, first.refresh_token)).json;
    const latest = (await then(second.refresh_token))?.json ?? second;

    expect(portico.refusalOf(await portico.refresh(client, first.refresh_token)).cause).toMatch(
      /replaced already/,
    );
    expect((await portico.refresh(client, latest.refresh_token)).outcome).toEqual([400, 'invalid_grant']);
    expect(await portico.introspect(client, latest.access_token)).toEqual({ active: false });
  });

  test('retries do not stretch the grace period', async () => {
    const { refresh_token } = await signIn();
    const statuses = [];
    for (let attempt = 0; attempt < 3; attempt++, portico.clock.advance(20))
      statuses.push((await portico.refresh(client, refresh_token)).status);
    expect(statuses).toEqual([200, 200, 400]);
  });

  test('revocation overrides grace', async () => {
    const { refresh_token } = await signIn();
    await portico.post('/oauth/revoke', client, {
      token: (await portico.refresh(client, refresh_token)).json.refresh_token,
    });
    expect((await portico.refresh(client, refresh_token)).outcome).toEqual([400, 'invalid_grant']);
  });

  test('a damaged token, or another client, does not end the family', async () => {
    const { refresh_token: token } = await signIn();
    const flipped = token.slice(0, 40) + (token[40] === 'A' ? 'B' : 'A') + token.slice(41);
    for (const damaged of [flipped, `${token}\n`, `${token}=`])
      expect((await portico.refresh(client, damaged)).status).toBe(400);
    expect((await portico.refresh(await portico.createClient(), token)).status).toBe(400);
    expect((await portico.refresh(client, token)).status).toBe(200);
  });

  test('can narrow one token, but never widen the grant', async () => {
    const narrow = (await portico.refresh(client, (await signIn()).refresh_token, { scope: 'read' })).json;
    expect((await portico.refresh(client, narrow.refresh_token, { scope: 'read email' })).outcome).toEqual([
      400,
      'invalid_scope',
    ]);
    expect([narrow.scope, (await portico.refresh(client, narrow.refresh_token)).json.scope]).toEqual([
      'read',
      'read write',
    ]);
  });

  test('loses a scope that the client has lost', async () => {
    const app = await portico.createClient();
    const { refresh_token } = await signIn(user, app);
    const settings = { grant_types: ['refresh_token'], scope: 'read' };
    await portico.transaction((tx) => portico.app.get(ClientsService).update(tx, app.id, { settings }));
    expect((await portico.refresh(app, refresh_token)).json.scope).toBe('read');
  });

  test('expires after 30 days without use', async () => {
    const { refresh_token } = await signIn();
    portico.clock.advance(30 * 86_400 + 1);
    expect(portico.refusalOf(await portico.refresh(client, refresh_token)).cause).toMatch(
      /^the refresh token expired at/,
    );
  });

  test.each(['user', 'client'])(
    'does not outlive a disabled %s, even one that is enabled again',
    async (kind) => {
      const someone = await portico.createUser();
      const app = await portico.createClient();
      const tokens = await signIn(someone, app);
      const [service, id] =
        kind === 'user'
          ? [portico.app.get(UsersService), someone.id]
          : [portico.app.get(ClientsService), app.id];
      for (const disabled of [true, false])
        await portico.transaction((tx) => service.update(tx, id, { disabled }));

      expect((await portico.refresh(app, tokens.refresh_token)).outcome).toEqual([400, 'invalid_grant']);
      expect(await portico.introspect(app, tokens.access_token)).toEqual({ active: false });
      expect((await portico.introspect(app, (await signIn(someone, app)).access_token)).active).toBe(true);
    },
  );
});

test('no secret is in the log or, readable, in the database', async () => {
  const visitor = portico.visitor();
  const { code } = (await portico.authorize(client, user, {}, visitor)).params;
  const tokens = (await portico.redeem(client, code)).json;
  await portico.token({ id: client.secret, secret: client.id });
  await portico.passwordGrant(client, { email: user.password, password: user.email });
  await portico.call(`/nowhere?access_token=${tokens.access_token}`);

  const tables = await portico.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
  const rows = await Promise.all(
    tables.map(({ tablename }) => portico.sql(`SELECT t::text FROM "${tablename}" t`)),
  );
  const stored = JSON.stringify([rows, portico.logs]);
  const cookies = (await visitor.jar.getCookies(portico.url)).map(({ value }) => value);
  expect(stored).toContain(user.email);
  expect(stored).toContain('$argon2id$v=19$m=19456,t=2,p=1$');
  for (const secret of [
    client.secret,
    user.password,
    code,
    tokens.access_token,
    tokens.refresh_token,
    'PRIVATE KEY',
    ...cookies,
  ]) {
    expect([stored.includes(secret), stored.includes(Buffer.from(secret).toString('hex'))]).toEqual([
      false,
      false,
    ]);
  }
});
