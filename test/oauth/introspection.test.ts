import { decodeProtectedHeader, SignJWT, decodeJwt } from 'jose';
import { clientKey, withHeader } from '../support/client-key.js';
import { Portico } from '../support/portico.js';

let local: Portico, deployed: Portico;
let client, other, user, tokens;

beforeAll(async () => {
  local = await Portico.start();
  deployed = await local.replica({ INTROSPECTION_PUBLIC: 'false' });
  [client, other, user] = [await local.createClient(), await local.createClient(), await local.createUser()];
});
beforeEach(async () => (tokens = (await local.passwordGrant(client, user, { scope: 'openid read' })).json));
afterEach(() => local.clock.reset());
afterAll(() => Promise.all([local.stop(), deployed.stop()]));

const ANONYMOUS = { id: undefined };
const revoke = (token, as = client, more = {}) => local.post('/oauth/revoke', as, { token, ...more });

test('an active token is described as the reference says', async () => {
  const { exp, iat } = decodeJwt(tokens.access_token);
  const common = {
    active: true,
    scope: 'openid read',
    client_id: client.id,
    username: user.email,
    sub: user.id,
  };

  expect(await local.introspect(client, tokens.access_token)).toMatchObject({
    ...common,
    exp,
    iat,
    token_type: 'Bearer',
  });
  expect(await local.introspect(client, tokens.refresh_token)).toMatchObject({
    ...common,
    token_use: 'refresh_token',
  });
});

test('forged, foreign and expired tokens are inactive, and the log says why', async () => {
  const { access_token: token } = tokens;
  const header = decodeProtectedHeader(token);
  const [publicKey] = (await local.call('/.well-known/jwks.json')).json.keys;
  const cases = [
    ['nonsense', /malformed/],
    [tokens.id_token, /is an ID token/],
    [withHeader(token, { ...header, alg: 'none' }), /unknown here/],
    [await (await clientKey('RS256')).sign(decodeJwt(token), header), /signature is wrong/],
    [
      await new SignJWT(decodeJwt(token))
        .setProtectedHeader({ ...header, alg: 'HS256' })
        .sign(Buffer.from(publicKey.n)),
      /unknown here/,
    ],
  ];
  for (const [candidate, cause] of cases) {
    const answer = await local.post('/oauth/introspect', client, { token: candidate });
    expect([answer.status, answer.json]).toEqual([200, { active: false }]);
    expect(local.refusalOf(answer).cause).toMatch(cause);
  }
  expect((await local.introspect(client, token)).active).toBe(true);
  local.clock.advance(3601);
  expect(await local.introspect(client, token)).toEqual({ active: false });
});

test('locally anyone sees access tokens, but no one sees refresh tokens, and wrong credentials fail', async () => {
  expect((await local.introspect(ANONYMOUS, tokens.access_token)).active).toBe(true);
  expect((await local.introspect({ id: client.id }, tokens.refresh_token)).active).toBe(false);
  expect((await local.introspect(other, tokens.refresh_token)).active).toBe(false);
  expect((await local.introspect({ ...client, secret: 'wrong' }, tokens.access_token)).error).toBe(
    'invalid_client',
  );
});

test('elsewhere a client needs credentials, and sees only its own tokens', async () => {
  const gateway = await local.createClient({ introspect_any_token: true });
  for (const caller of [ANONYMOUS, { id: client.id }]) {
    expect((await deployed.introspect(caller, tokens.access_token)).error_description).toContain(
      'OAUTH2_INTROSPECTION_PUBLIC',
    );
  }
  const verdicts = await Promise.all(
    [client, other, gateway].map((caller) => deployed.introspect(caller, tokens.access_token)),
  );
  expect(verdicts.map(({ active }) => active)).toEqual([true, false, true]);
});

test('a revoked access token is at once inactive on another replica, and its refresh token lives on', async () => {
  expect((await deployed.introspect(client, tokens.access_token)).active).toBe(true);
  const answer = await revoke(tokens.access_token, client, { token_type_hint: 'refresh_token' });

  expect([answer.status, answer.text]).toEqual([200, '{}']);
  expect(await deployed.introspect(client, tokens.access_token)).toEqual({ active: false });
  expect((await local.refresh(client, tokens.refresh_token)).status).toBe(200);
});

test('revocations are seen at once while other introspections are in flight', async () => {
  const machineTokens = await Promise.all(
    Array.from({ length: 30 }, async () => (await local.token(client)).json.access_token),
  );
  const verdicts = await Promise.all(
    machineTokens.map(async (token) => {
      const before = await deployed.introspect(client, token);
      await revoke(token);
      return [before.active, (await deployed.introspect(client, token)).active];
    }),
  );
  expect(verdicts).toEqual(Array(30).fill([true, false]));
});

test("a revoked refresh token takes its grant's access tokens with it, and no others", async () => {
  const another = (await local.passwordGrant(client, user)).json;
  await revoke(tokens.refresh_token);
  const verdicts = await Promise.all(
    [tokens.access_token, tokens.refresh_token, another.access_token].map((one) =>
      local.introspect(client, one),
    ),
  );
  expect(verdicts.map(({ active }) => active)).toEqual([false, false, true]);
});

test('revocation needs the right client, and forgives an unknown token', async () => {
  expect((await revoke(tokens.access_token, ANONYMOUS)).outcome).toEqual([401, 'invalid_client']);
  expect((await revoke(tokens.access_token, other)).outcome).toEqual([400, 'unauthorized_client']);
  expect((await revoke(undefined)).outcome).toEqual([400, 'invalid_request']);
  expect((await revoke('unknown')).status).toBe(200);
  expect((await local.introspect(client, tokens.access_token)).active).toBe(true);
});

test('UserInfo takes only an active access token with openid, and never from the query', async () => {
  const challenge = async (request, query = '') => {
    const answer = await local.call(`/oauth/userinfo${query}`, request);
    return [answer.status, answer.headers.get('www-authenticate')];
  };
  const machine = (await local.token(client)).json.access_token;

  expect(await challenge({}, `?access_token=${tokens.access_token}`)).toEqual([401, 'Bearer']);
  expect(await challenge({ bearer: tokens.id_token })).toEqual([401, 'Bearer error="invalid_token"']);
  expect(await challenge({ bearer: tokens.refresh_token })).toEqual([401, 'Bearer error="invalid_token"']);
  expect(await challenge({ bearer: machine })).toEqual([
    403,
    'Bearer error="insufficient_scope", scope="openid"',
  ]);
  expect(
    await challenge({ bearer: tokens.access_token, form: { access_token: tokens.access_token } }),
  ).toEqual([400, null]);
});

test('parallel callers each get their own UserInfo, and one without a valid token gets none', async () => {
  const second = await local.createUser();
  const callers = [
    [tokens.access_token, user.id],
    [(await local.passwordGrant(client, second, { scope: 'openid' })).json.access_token, second.id],
    ['nonsense', undefined],
  ];
  const calls = Array.from({ length: 60 }, (_, n) => callers[n % 3]);
  const answers = await Promise.all(calls.map(([bearer]) => local.call('/oauth/userinfo', { bearer })));
  expect(answers.map(({ json }) => json.sub)).toEqual(calls.map(([, sub]) => sub));
});
