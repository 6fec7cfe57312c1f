import { ClientsService } from '../../src/clients/clients.service.js';
import { RegistrationTokensService } from '../../src/clients/registration/registration-tokens.service.js';
import { ExpirySweeper } from '../../src/platform/database/expiry-sweeper.js';
import { CALLBACK } from '../support/api.js';
import { clientKey } from '../support/client-key.js';
import { Portico } from '../support/portico.js';

const REGISTRATION_TOKEN = 'an-initial-access-token-of-enough-length';
const BASIC = { redirect_uris: [CALLBACK] };

let portico: Portico, guarded: Portico;

beforeAll(async () => {
  portico = await Portico.start();
  guarded = await portico.replica({ ISSUER: 'https://id.example', REGISTRATION_TOKEN });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), guarded.stop()]));

const register = (json, request = {}, server = portico) =>
  server.call('/clients/register', { json, ...request });

test("the reference's example is answered as written", async () => {
  const asked = {
    client_name: 'My Application',
    redirect_uris: ['http://localhost:3000/callback', 'http://localhost:3000/silent-renew'],
    grant_types: ['authorization_code', 'refresh_token'],
    scope: 'read write profile',
  };
  const answer = await register(asked);

  expect(answer.status).toBe(201);
  expect(answer.json).toMatchObject({
    ...asked,
    client_id: expect.stringMatching(/^\w+$/),
    client_secret: expect.stringMatching(/^secret_[\w-]{43}$/),
    client_secret_expires_at: 0,
    created_at: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/),
  });
});

test('what a client cannot have is left out, not refused', async () => {
  const answer = await register({
    ...BASIC,
    token_endpoint_auth_method: 'none',
    grant_types: [
      'authorization_code',
      'implicit',
      'client_credentials',
      'urn:ietf:params:oauth:grant-type:token-exchange',
    ],
    response_types: ['code', 'token'],
    scope: 'read admin events:write unknown',
    client_id: 'chosen',
    logo_uri: '',
    tos_uri: null,
    x_extra: 1,
    introspect_any_token: true,
  });

  expect(answer.json).toMatchObject({
    grant_types: ['authorization_code'],
    response_types: ['code'],
    scope: 'read',
  });
  expect(Object.keys(answer.json)).toEqual(
    expect.not.arrayContaining(['client_secret', 'x_extra', 'introspect_any_token']),
  );
  expect(answer.json.client_id).not.toBe('chosen');
});

test.each([
  [
    'Cursor',
    {
      redirect_uris: ['cursor://anysphere.cursor-mcp/oauth/callback', CALLBACK, 'http://localhost:8787/cb'],
      application_type: 'web',
    },
  ],
  [
    'VS Code',
    {
      redirect_uris: ['https://vscode.dev/redirect', 'http://127.0.0.1/', 'http://127.0.0.1:33418/'],
      application_type: 'native',
      grant_types: ['authorization_code', 'refresh_token', 'urn:ietf:params:oauth:grant-type:device_code'],
    },
  ],
  ['a mobile app', { redirect_uris: ['com.example.app:/callback'] }],
])('%s can register as it does', async (_, metadata) => {
  expect((await register({ ...metadata, token_endpoint_auth_method: 'none' })).json).toMatchObject(metadata);
});

test.each([
  'javascript:alert(1)',
  'JavaScript://%0aalert(1)',
  'data:text/html,x',
  'file:///etc/passwd',
  '/relative',
  'localhost:3000/cb',
  `${CALLBACK}#part`,
  'http://app.example/cb',
  'http://localhost.evil.example/cb',
  'https://user@app.example/cb',
  'https://*.example/cb',
  'https://app.example/a b',
  'https://app.example/\r\nX: y',
  'https://аpp.example/cb',
  'https:app.example',
])('the redirect URI %j is refused', async (uri) => {
  expect((await register({ redirect_uris: [uri], token_endpoint_auth_method: 'none' })).outcome).toEqual([
    400,
    'invalid_redirect_uri',
  ]);
});

test.each([
  [{}, 'redirect_uris'],
  [{ redirect_uris: ['editor://ext/cb'] }, 'redirect_uris'],
  [{ redirect_uris: CALLBACK }, 'redirect_uris'],
  [{ ...BASIC, client_name: 7 }, 'client_name'],
  [{ ...BASIC, client_name: 'x'.repeat(256) }, 'client_name'],
  [{ ...BASIC, grant_types: ['implicit'] }, 'grant_types'],
  [{ ...BASIC, response_types: ['token'] }, 'response_types'],
  [{ ...BASIC, scope: 'admin' }, 'scope'],
  [{ ...BASIC, policy_uri: 'javascript:alert(1)' }, 'policy_uri'],
  [{ ...BASIC, token_endpoint_auth_method: 'private_key_jwt' }, 'jwks'],
  [{ ...BASIC, token_endpoint_auth_method: 'workload_identity' }, 'token_endpoint_auth_method'],
  [{ ...BASIC, jwks: { keys: [{ kty: 'oct', k: 'AAAA' }] } }, 'jwks'],
  [{ ...BASIC, jwks: { keys: [{ kty: 'RSA' }] } }, 'jwks'],
  [{ ...BASIC, jwks_uri: 'http://app.example/keys' }, 'jwks_uri'],
  [{ ...BASIC, backchannel_logout_uri: 'https://app.example/#x' }, 'backchannel_logout_uri'],
  [
    { ...BASIC, token_endpoint_auth_method: 'none', id_token_signed_response_alg: 'HS256' },
    'id_token_signed_response_alg',
  ],
])('%j is refused, naming %s', async (metadata, field) => {
  const answer = await register(metadata);
  expect([answer.status, answer.json.error_description.split(' ')[0]]).toEqual([400, field]);
});

test('inline keys without a kid are accepted, as the conformance suite sends them', async () => {
  const { jwks } = await clientKey('RS256');
  expect((await register({ ...BASIC, jwks, contacts: ['a@example.com'] })).status).toBe(201);
});

describe('when not local', () => {
  test('it takes an initial access token, and the refusal names the setting', async () => {
    const anonymous = await register(BASIC, {}, guarded);
    expect([anonymous.status, anonymous.json.error_description]).toEqual([
      401,
      expect.stringContaining('OAUTH2_REGISTRATION'),
    ]);
    expect((await register(BASIC, { bearer: REGISTRATION_TOKEN }, guarded)).status).toBe(201);
  });

  test('a wrong token is refused here and locally alike', async () => {
    for (const server of [portico, guarded])
      expect((await register(BASIC, { bearer: 'wrong' }, server)).outcome).toEqual([401, 'invalid_token']);
  });

  test("a token's uses are counted exactly, and a refused registration is no use", async () => {
    const { token: bearer } = await portico.transaction((tx) =>
      portico.app.get(RegistrationTokensService).create(tx, { max_uses: 2 }),
    );
    await register({}, { bearer }, guarded);
    const answers = await Promise.all([1, 2, 3, 4, 5].map(() => register(BASIC, { bearer }, guarded)));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 201, 401, 401, 401]);
  });

  test('a token expires', async () => {
    const { token: bearer } = await portico.transaction((tx) =>
      portico.app.get(RegistrationTokensService).create(tx, { expires_in: 60 }),
    );
    portico.clock.advance(61);
    expect((await register(BASIC, { bearer })).status).toBe(401);
  });

  test('it can be closed, and is then not advertised', async () => {
    const closed = await portico.replica({ REGISTRATION: 'closed', REGISTRATION_TOKEN });
    const answer = await register(BASIC, { bearer: REGISTRATION_TOKEN }, closed);
    const metadata = (await closed.call('/.well-known/openid-configuration')).json;
    await closed.stop();
    expect([answer.outcome, metadata.registration_endpoint]).toEqual([[403, 'access_denied'], undefined]);
  });
});

describe('management (RFC 7592)', () => {
  let registered, manage;
  beforeEach(async () => {
    registered = (
      await register({
        ...BASIC,
        client_name: 'Before',
        grant_types: ['client_credentials'],
        contacts: ['a'],
      })
    ).json;
    manage = (request = {}) =>
      portico.call(new URL(registered.registration_client_uri).pathname, {
        bearer: registered.registration_access_token,
        ...request,
      });
  });
  const credentials = () => ({ id: registered.client_id, secret: registered.client_secret });

  test('reads the registration, without its secret', async () => {
    expect((await manage()).json).toEqual({
      ...registered,
      client_secret: undefined,
      client_secret_expires_at: undefined,
    });
  });

  test("replaces the metadata, within the same bounds, and keeps the secret and the operator's decisions", async () => {
    const settings = {
      ...(await portico.app.get(ClientsService).find(registered.client_id)).settings,
      access_token_lifetime: 77,
    };
    await portico.transaction((tx) =>
      portico.app.get(ClientsService).update(tx, registered.client_id, { settings }),
    );
    const json = {
      client_id: registered.client_id,
      client_name: 'After',
      grant_types: ['client_credentials'],
      scope: 'read admin',
      access_token_lifetime: 9999,
    };
    const answer = await manage({ method: 'PUT', json });

    expect([answer.json.client_name, answer.json.scope, answer.json.contacts]).toEqual([
      'After',
      'read',
      undefined,
    ]);
    expect((await portico.token(credentials())).json.expires_in).toBe(77);
  });

  test('ends once an operator has changed the metadata', async () => {
    const settings = { grant_types: ['client_credentials'], scope: 'read' };
    await portico.transaction((tx) =>
      portico.app.get(ClientsService).update(tx, registered.client_id, { settings }),
    );
    expect((await manage()).status).toBe(401);
  });

  test('refuses another id or a chosen secret', async () => {
    for (const json of [
      { client_id: 'other' },
      { client_id: registered.client_id, client_secret: 'my own choice' },
    ]) {
      expect((await manage({ method: 'PUT', json: { ...BASIC, ...json } })).outcome).toEqual([
        400,
        'invalid_client_metadata',
      ]);
    }
  });

  test('deletes the client with its tokens', async () => {
    const token = (await portico.token(credentials())).json.access_token;
    expect((await manage({ method: 'DELETE' })).status).toBe(204);
    expect([(await manage()).status, (await portico.token(credentials())).status]).toEqual([401, 401]);
    expect(await portico.introspect({ id: undefined }, token)).toEqual({ active: false });
  });

  test.each(['GET', 'PUT', 'DELETE'])(
    "%s refuses no token, another client's token and a disabled client",
    async (method) => {
      const foreign = (await register(BASIC)).json.registration_access_token;
      for (const bearer of [undefined, foreign, registered.client_secret])
        expect((await manage({ method, bearer })).status).toBe(401);
      await portico.transaction((tx) =>
        portico.app.get(ClientsService).update(tx, registered.client_id, { disabled: true }),
      );
      expect((await manage({ method })).status).toBe(403);
    },
  );
});

test('a client that was never used is removed after a week, and a used one is kept', async () => {
  const used = await portico.register();
  const unused = await portico.register();
  await portico.token(used);
  const app = await portico.register({ token_endpoint_auth_method: 'none' });
  const { refresh_token } = (await portico.passwordGrant(app, await portico.createUser())).json;
  portico.clock.advance(7 * 86_400 + 1);
  await portico.app.get(ExpirySweeper).sweep();
  expect((await portico.refresh(app, refresh_token)).status).toBe(200);

  expect(await portico.sql('SELECT id FROM clients WHERE id = ANY ($1)', [[used.id, unused.id]])).toEqual([
    { id: used.id },
  ]);
  expect([(await portico.token(used)).status, (await portico.token(unused)).outcome]).toEqual([
    200,
    [401, 'invalid_client'],
  ]);
});
