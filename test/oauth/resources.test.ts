import { decodeJwt } from 'jose';
import { ClientsService } from '../../src/clients/clients.service.js';
import { ResourcesService } from '../../src/clients/resources.service.js';
import { TokenRevoker } from '../../src/tokens/token-revoker.js';
import { clientKey } from '../support/client-key.js';
import { Portico } from '../support/portico.js';

const ORDERS = 'https://orders.example';
const BILLING = 'https://billing.example/v1';
const LEDGER = 'https://ledger.example';
const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const SCOPE = 'openid read write orders:read billing:read';

let portico: Portico;
let app, orders, billing, user;

const declare = (fields) => portico.transaction((tx) => portico.app.get(ResourcesService).save(tx, fields));
const service = (audience) =>
  portico.createClient({
    grant_types: ['client_credentials', EXCHANGE],
    scope: SCOPE,
    token_exchange_audiences: [audience],
  });

beforeAll(async () => {
  portico = await Portico.start({ INTROSPECTION_PUBLIC: 'false', REGISTRATION: 'open' });
  [app, orders, billing, user] = [
    await portico.createClient({ scope: SCOPE }),
    await service(BILLING),
    await service(LEDGER),
    await portico.createUser(),
  ];
  await declare({
    uri: ORDERS,
    name: 'Orders API',
    scopes: ['orders:read', 'read', 'write'],
    client_ids: [orders.id],
  });
  await declare({ uri: BILLING, scopes: ['billing:read', 'read'], client_ids: [billing.id] });
  await declare({ uri: LEDGER, scopes: ['read'] });
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const claimsIn = (tokens) => decodeJwt((tokens.json ?? tokens).access_token);

describe('resource indicators', () => {
  test('the audience lasts through refresh, with or without the parameter, however it is spelt', async () => {
    let tokens = await portico.tokensFor(app, user, { scope: 'openid orders:read', resource: ORDERS });
    expect([claimsIn(tokens).aud, decodeJwt(tokens.id_token).aud]).toEqual([ORDERS, app.id]);
    for (const resource of [undefined, `${ORDERS}/`, 'HTTPS://ORDERS.EXAMPLE']) {
      tokens = (await portico.refresh(app, tokens.refresh_token, { resource })).json;
      expect(claimsIn(tokens).aud).toBe(ORDERS);
    }
  });

  test("a grant for two APIs gives a token for each, with that API's scopes only", async () => {
    const both = await portico.tokensFor(app, user, {
      scope: 'orders:read billing:read',
      resource: [ORDERS, BILLING],
    });
    const one = await portico.refresh(app, both.refresh_token, { resource: BILLING });

    expect(claimsIn(both).aud).toEqual([ORDERS, BILLING]);
    expect(claimsIn(one)).toMatchObject({ aud: BILLING, scope: 'billing:read' });
    expect((await portico.refresh(app, one.json.refresh_token, { resource: LEDGER })).outcome).toEqual([
      400,
      'invalid_target',
    ]);
  });

  test('the user is asked again for a new API, by its name', async () => {
    const visitor = portico.visitor();
    const other = await portico.createClient();
    await portico.authorize(other, user, { scope: 'read' }, visitor);
    expect(
      (await visitor.open(portico.authorizeUrl(other, { scope: 'read', resource: ORDERS }))).text,
    ).toContain('Orders API');
  });

  test("an unknown API, or one without any of the request's scopes, is an invalid target", async () => {
    const answer = await portico.token(app, { resource: `${BILLING}/` });
    expect([answer.outcome, portico.refusalOf(answer).cause]).toEqual([
      [400, 'invalid_target'],
      'resource differs from a declared one by a trailing slash',
    ]);
    expect((await portico.authorize(app, user, { resource: 'https://unknown.example' })).params.error).toBe(
      'invalid_target',
    );
    expect((await portico.token(app, { resource: BILLING, scope: 'write' })).outcome).toEqual([
      400,
      'invalid_target',
    ]);
  });

  test('a client can have a default', async () => {
    expect(
      claimsIn(
        await portico.token(await portico.createClient({ default_resource: LEDGER, scope: 'read write' })),
      ),
    ).toMatchObject({ aud: LEDGER, scope: 'read' });
  });

  test('a plain sign-in is not for the default API', async () => {
    const tokens = await portico.tokensFor(await portico.createClient({ default_resource: LEDGER }), user, {
      scope: 'openid email',
    });
    expect(claimsIn(tokens).aud).toBe(portico.url);
  });

  test('a scope that was allowed for one API is not allowed for another', async () => {
    const visitor = portico.visitor();
    const other = await portico.createClient({ scope: SCOPE });
    await portico.authorize(other, user, { scope: 'openid read', resource: ORDERS }, visitor);
    await portico.authorize(other, user, { scope: 'billing:read', resource: BILLING }, visitor);
    const silently = async (params) =>
      (await visitor.open(portico.authorizeUrl(other, { prompt: 'none', ...params }))).params.error;

    expect([await silently({ scope: 'read', resource: BILLING }), await silently({ scope: 'read' })]).toEqual(
      ['consent_required', 'consent_required'],
    );
    expect([
      await silently({ scope: 'read', resource: ORDERS }),
      await silently({ scope: 'openid' }),
    ]).toEqual([undefined, undefined]);
  });

  test("a self-registered client reaches only the APIs that are open to it, and only with a user's consent", async () => {
    const open = { resource: 'https://mcp.example/mcp', scope: 'tools' };
    await declare({ uri: open.resource, scopes: ['tools'], open_to_self_registered: true });
    const stranger = await portico.register({ scope: 'read tools orders:read' });

    expect(claimsIn(await portico.tokensFor(stranger, user, open)).scope).toBe('tools');
    expect((await portico.authorize(stranger, user, { resource: ORDERS, scope: 'read' })).params.error).toBe(
      'invalid_target',
    );
    expect((await portico.token(stranger, open)).outcome).toEqual([400, 'invalid_target']);
    expect((await portico.passwordGrant(stranger, user, open)).outcome).toEqual([400, 'invalid_target']);
    expect((await portico.token(stranger, { scope: 'tools' })).outcome).toEqual([400, 'invalid_scope']);
    expect((await portico.token(stranger)).json.scope).toBe('read');
  });

  test("an API's own client introspects the tokens meant for it, and no others", async () => {
    const { access_token } = (await portico.token(app, { resource: ORDERS })).json;
    expect([
      (await portico.introspect(orders, access_token)).aud,
      await portico.introspect(billing, access_token),
    ]).toEqual([ORDERS, { active: false }]);
  });

  test("an API's token cannot administer the server", async () => {
    const operator = await portico.createClient({ scope: 'admin read' });
    expect(claimsIn(await portico.token(operator, { resource: LEDGER })).scope).toBe('read');
    await expect(declare({ uri: 'https://sly.example', scopes: ['admin'] })).rejects.toMatchObject({
      field: 'scopes',
    });
  });
});

describe('token exchange', () => {
  let original;
  beforeEach(
    async () =>
      (original = (await portico.passwordGrant(app, user, { scope: 'openid read write', resource: ORDERS }))
        .json),
  );

  const exchange = (client, subject_token, form = {}, request = {}) =>
    portico.token(
      client,
      { grant_type: EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN, resource: BILLING, ...form },
      request,
    );
  const twoHops = async () => {
    const first = (await exchange(orders, original.access_token)).json.access_token;
    return [
      first,
      (await exchange(billing, first, { resource: undefined, audience: LEDGER })).json.access_token,
    ];
  };

  test('gives a narrower token that names who acts, and lasts no longer', async () => {
    portico.clock.advance(600);
    const answer = await exchange(orders, original.access_token);

    expect(answer.json).toEqual({
      access_token: expect.any(String),
      issued_token_type: ACCESS_TOKEN,
      token_type: 'Bearer',
      expires_in: expect.any(Number),
      scope: 'read',
    });
    expect(claimsIn(answer)).toMatchObject({
      sub: user.id,
      aud: BILLING,
      client_id: orders.id,
      act: { sub: orders.id },
      exp: claimsIn(original).exp,
    });
    expect(decodeJwt((await twoHops())[1]).act).toEqual({ sub: billing.id, act: { sub: orders.id } });
  });

  test("works for a machine's token too", async () => {
    const { access_token } = (await portico.token(app, { resource: ORDERS })).json;
    expect(claimsIn(await exchange(orders, access_token))).toMatchObject({
      sub: app.id,
      act: { sub: orders.id },
    });
  });

  test('refuses all that would widen it', async () => {
    const token = original.access_token;
    const cases = [
      [exchange(orders, token, { scope: 'billing:read' }), 'invalid_scope'],
      [exchange(orders, token, { resource: LEDGER }), 'invalid_target'],
      [exchange(orders, token, { resource: undefined }), 'invalid_request'],
      [exchange(billing, token, { resource: LEDGER }), 'invalid_request'],
      [exchange(app, token), 'unauthorized_client'],
      [exchange(orders, original.refresh_token), 'invalid_request'],
      [exchange(orders, original.id_token), 'invalid_request'],
      [
        exchange(orders, token, { requested_token_type: 'urn:ietf:params:oauth:token-type:refresh_token' }),
        'invalid_request',
      ],
      [exchange(orders, token, { actor_token: token, actor_token_type: ACCESS_TOKEN }), 'invalid_request'],
    ];
    for (const [answer, error] of cases) expect((await answer).outcome).toEqual([400, error]);
  });

  test("does not strip the binding from a client's own DPoP token", async () => {
    const key = await clientKey();
    const proving = async () => ({
      headers: { dpop: await key.proof('POST', `${portico.url}/oauth/token`) },
    });
    const { access_token } = (await portico.token(orders, {}, await proving())).json;

    expect((await exchange(orders, access_token)).outcome).toEqual([400, 'invalid_request']);
    expect((await exchange(orders, access_token, {}, await proving())).json.token_type).toBe('DPoP');
  });

  test.each([
    ['its grant', () => portico.post('/oauth/revoke', app, { token: original.refresh_token })],
    ['the first token', () => portico.post('/oauth/revoke', app, { token: original.access_token })],
    [
      "the user's consent",
      () => portico.transaction((tx) => portico.app.get(TokenRevoker).withdrawConsent(tx, user.id, app.id)),
    ],
    [
      'the first client',
      () =>
        portico.transaction((tx) => portico.app.get(ClientsService).update(tx, app.id, { disabled: true })),
    ],
  ])('ends with %s, all down the chain', async (_, end) => {
    const tokens = await twoHops();
    const active = () =>
      Promise.all(tokens.map(async (token) => (await portico.introspect(billing, token)).active));
    expect(await active()).toEqual([true, true]);
    await end();
    expect(await active()).toEqual([false, false]);
  });
});
