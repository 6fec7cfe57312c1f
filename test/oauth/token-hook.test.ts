import { HttpClient } from '../../src/platform/outbound/http-client.js';
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { readHookClaims } from '../../src/tokens/hook-reply.js';
import { AdminApi, signedIn } from '../support/administration.js';
import type { TestClient, TestUser } from '../support/api.js';
import { Portico } from '../support/portico.js';
import { findFreePort } from '../support/ports.js';
import { save } from '../support/visitor.js';
import { eventually } from '../support/wait.js';
import { WebhookReceiver, webhookSecret } from '../support/webhook-receiver.js';

let portico: Portico;
let api: AdminApi;
let receiver: WebhookReceiver;
let client: TestClient;
let user: TestUser;

beforeAll(async () => {
  portico = await Portico.start({
    MAX_CONCURRENT_REQUESTS: '8',
    DATABASE_POOL_SIZE: '2',
    REFRESH_TOKEN_GRACE: '0',
  });
  api = await AdminApi.of(portico);
  receiver = await WebhookReceiver.start();
  client = await portico.createClient({ token_hook: receiver.hook });
  user = await portico.createUser({ username: 'ada', attributes: { plan: 'pro' } });
});
beforeEach(() => (receiver.answer = () => 204));
afterAll(() => portico.stop());

const reply = (body: unknown, status = 200) =>
  (receiver.answer = () => [status, {}, typeof body === 'string' ? body : JSON.stringify(body)]);
const lastAsked = () => receiver.attempts.at(-1).envelope.data;

test('it gets a signed request at each issue and refresh, and its claims go into the tokens', async () => {
  reply({ access_token: { tenant: 7 }, id_token: { plan: 'pro' } });
  const first = await portico.tokensFor(client, user);
  expect(lastAsked()).toMatchObject({
    client_id: client.id,
    grant_type: 'authorization_code',
    preview: false,
    scopes: ['openid'],
    user: { id: user.id, username: 'ada', email: user.email, attributes: { plan: 'pro' } },
    access_token: { jti: decodeJwt(first.access_token).jti },
  });
  const claimsOf = (token: string) => [decodeJwt(token).tenant, decodeJwt(token).plan];
  expect([first.access_token, first.id_token].map(claimsOf)).toEqual([
    [7, undefined],
    [undefined, 'pro'],
  ]);
  expect((await portico.introspect(client, first.access_token)).tenant).toBe(7);

  receiver.answer = () => 204;
  expect(claimsOf((await portico.refresh(client, first.refresh_token)).json.access_token)).toEqual([
    undefined,
    undefined,
  ]);
  expect(lastAsked().grant_type).toBe('refresh_token');
});

test("403 refuses, and only the operator sees the hook's words", async () => {
  reply('the bill is unpaid', 403);
  const answer = await portico.token(client);
  expect(answer.outcome).toEqual([403, 'access_denied']);
  expect([answer.text.includes('unpaid'), portico.refusalOf(answer).cause]).toEqual([
    false,
    expect.stringContaining('unpaid'),
  ]);
});

test('a bad reply gives 503 with its cause, and spends neither the code nor the refresh token', async () => {
  const { refresh_token } = await portico.tokensFor(client, user);
  const { code } = (await portico.authorize(client, user)).params;
  for (const [body, status, cause] of [
    ['oops', 500, 'answered 500: oops'],
    ['', 302, 'answered 302'],
    ['{}', 201, 'answered 201'],
    ['', 200, 'not valid JSON'],
    [[], 200, 'not a JSON object'],
    [{ claims: {} }, 200, 'has the member claims'],
    [{ access_token: [] }, 200, 'is not an object'],
    [{ access_token: { sub: 'root' } }, 200, 'cannot be sub'],
    [{ id_token: { client_id: 'ops' } }, 200, 'cannot be client_id'],
    [{ access_token: { roles: ['root'] } }, 200, 'cannot be roles'],
    [{ access_token: { big: 'x'.repeat(17_000) } }, 200, 'larger than 16 KiB'],
  ] as const) {
    reply(body, status);
    for (const answer of [await portico.redeem(client, code), await portico.refresh(client, refresh_token)])
      expect([...answer.outcome, portico.refusalOf(answer).cause]).toEqual([
        503,
        'temporarily_unavailable',
        expect.stringContaining(cause),
      ]);
  }
  receiver.answer = () => 204;
  expect([
    (await portico.redeem(client, code)).status,
    (await portico.refresh(client, refresh_token)).status,
  ]).toEqual([200, 200]);
});

test('a hook that is down, or has another secret, gives 503', async () => {
  const url = `http://127.0.0.1:${await findFreePort()}/`;
  for (const change of [{ url }, { secret: webhookSecret() }])
    expect(
      (await portico.token(await portico.createClient({ token_hook: { ...receiver.hook, ...change } })))
        .status,
    ).toBe(503);
});

test('a hook that never answers holds up only its own client', async () => {
  const other = await portico.createClient();
  receiver.answer = () => new Promise(() => undefined);
  const before = receiver.attempts.length;
  const waiting = [];
  // More than the server works on at once, or has connections for.
  for (let count = 1; count <= 10; count++) {
    waiting.push(portico.token(client));
    await eventually(() => receiver.attempts.length === before + count);
  }
  expect((await portico.passwordGrant(other, user)).status).toBe(200);
  const causes = (await Promise.all(waiting)).map(
    (answer) => `${answer.status} ${portico.refusalOf(answer).cause}`,
  );
  expect([...new Set(causes)]).toEqual([expect.stringMatching(/^503 the token hook .* failed: .*2/)]);
});

test("past 200 waiting requests, a client's next ones are refused at once", async () => {
  const roomy = await portico.replica({ MAX_CONCURRENT_REQUESTS: '1000' });
  try {
    let release;
    // A real call could time out before a busy machine has sent them all.
    const released = new Promise<never>((resolve) => (release = resolve));
    jest.spyOn(roomy.app.get(HttpClient), 'send').mockReturnValue(released);
    const answers = Array.from({ length: 201 }, () => roomy.token(client));
    expect(roomy.refusalOf(await Promise.race(answers)).cause).toContain('200 requests are waiting');
    release({ status: 204 });
    await Promise.all(answers);
    expect((await roomy.token(client)).status).toBe(200);
  } finally {
    await roomy.stop();
  }
});

test('a user who is disabled while the hook thinks gets nothing that works', async () => {
  const leaver = await portico.createUser();
  const { code } = (await portico.authorize(client, leaver)).params;
  receiver.answer = () => api.expect('PATCH', `users/${leaver.id}`, { disabled: true }).then(() => 204);
  expect((await portico.redeem(client, code)).outcome).toEqual([400, 'invalid_grant']);
});

test('the preview asks it too, and says so', async () => {
  reply({ access_token: { tenant: 7 } });
  const { access_token } = await api.expect('POST', 'tokens/preview', { client_id: client.id });
  expect(lastAsked().preview).toBe(true);
  expect(access_token.reasons).toContainEqual({
    name: 'tenant',
    included: true,
    reason: "from the client's token hook",
  });
});

test('its secret is stored encrypted, is never shown, and stays until it is replaced', async () => {
  const { id, secret } = await portico.createClient();
  const patch = (token_hook) => api.send('PATCH', `clients/${id}`, { token_hook });
  for (const bad of [
    { url: receiver.hook.url },
    { ...receiver.hook, secret: 'short' },
    { ...receiver.hook, url: 'http://a:b@localhost/' },
  ])
    expect((await patch(bad)).outcome).toEqual([400, 'invalid_client_metadata']);

  const url = `${receiver.hook.url}?key=in-the-query`;
  expect((await patch(receiver.hook)).json.token_hook).toEqual({ url: receiver.hook.url });
  await patch({ url });
  expect([(await portico.token({ id, secret })).status, receiver.attempts.at(-1).url]).toEqual([
    200,
    '/hook?key=in-the-query',
  ]);
  const audit = JSON.stringify(await api.all('audit', { client_id: id }));
  const [{ row }] = await portico.sql(
    "SELECT clients::text || encode(encrypted_hook_secret, 'escape') AS row FROM clients WHERE id = $1",
    [id],
  );
  expect(audit + row).not.toContain(receiver.secret.slice(6, 30));
  expect([audit.includes('token_hook.secret'), audit.includes('in-the-query')]).toEqual([true, false]);

  await patch(null);
  expect((await patch({ url })).status).toBe(400);
});

test('the dashboard generates a first secret, keeps it, and removes the hook', async () => {
  const { id } = await portico.createClient();
  const admin = await signedIn(portico);
  const saveHook = async (url: string) =>
    admin.open((await save(admin, await admin.open(`/admin/clients/${id}/hook`), { url })).location.href);
  expect((await saveHook('https://hooks.example/a')).text).toContain('whsec_');
  expect((await saveHook('https://hooks.example/b')).text).not.toContain('whsec_');
  expect((await api.get(`clients/${id}`)).token_hook).toEqual({ url: 'https://hooks.example/b' });
  await saveHook('');
  expect((await api.get(`clients/${id}`)).token_hook).toBeUndefined();
});

test("a limited administrator's hook reaches no private address", async () => {
  const limited = await AdminApi.of(portico, 'limited', 'portico:clients');
  const own = await portico.createClient({ token_hook: receiver.hook });
  await limited.expect('PATCH', `clients/${own.id}`, { client_name: 'The hook is untouched' });
  expect((await portico.token(own)).status).toBe(200);

  await limited.expect('PATCH', `clients/${own.id}`, {
    token_hook: { url: `${receiver.hook.url}/elsewhere` },
  });
  expect(portico.refusalOf(await portico.token(own)).cause).toContain('not a public address');
});

test('any reply is either refused or adds only claims of its own', () => {
  const claims = fc.dictionary(
    fc.oneof(fc.string(), fc.constantFrom('sub', 'exp', 'scope', '__proto__')),
    fc.jsonValue(),
  );
  const body = fc.oneof(
    fc.json(),
    fc
      .record({ access_token: claims, id_token: claims }, { requiredKeys: [] })
      .map((value) => JSON.stringify(value)),
  );
  let accepted = 0;
  const property = fc.property(body, (text) => {
    let read;
    try {
      read = readHookClaims({ body: Buffer.from(text), truncated: false });
    } catch (error) {
      return expect(error.message).toContain('its reply');
    }
    accepted++;
    expect(read).toEqual(JSON.parse(text));
    const names = Object.values(read).flatMap((added) => Object.keys(added ?? {}));
    expect(names.filter((name) => ['sub', 'exp', 'scope', '__proto__'].includes(name))).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect(accepted).toBeGreaterThan(10);
});
