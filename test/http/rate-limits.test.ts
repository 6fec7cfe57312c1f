import fc from 'fast-check';
import { TrustedProxies } from '../../src/platform/http/trusted-proxies.js';
import { ADMIN } from '../support/api.js';
import { Portico, withPortico } from '../support/portico.js';
import { formOn } from '../support/visitor.js';

let portico: Portico;
let client;

beforeAll(async () => {
  portico = await Portico.start({ RATE_LIMIT_ENABLED: undefined, TRUSTED_PROXIES: '127.0.0.0/8, ::1' });
  client = await portico.createClient();
});
beforeEach(() => portico.clock.advance(61));
afterAll(() => portico.stop());

const from = (address) => ({ headers: { 'x-forwarded-for': address } });

/** How many of `count` requests got something other than 429. */
async function admitted(count, send) {
  const answers = await Promise.all(Array.from({ length: count }, (_, index) => send(index)));
  return answers.filter(({ status }) => status !== 429).length;
}

test.each([
  ['authorize', 10, () => portico.call('/oauth/authorize')],
  ['token', 20, (n) => portico.token(client, {}, from(`192.0.2.${n}`))],
  [
    'introspection',
    100,
    (n) => portico.post('/oauth/introspect', client, { token: 'x' }, from(`192.0.2.${n}`)),
  ],
  ['the rest together', 100, (n) => portico.call(['/health', '/nowhere', '/.well-known/jwks.json'][n % 3])],
])('%s allows %i a minute', async (_, limit, send) => {
  expect(await admitted(limit + 5, send)).toBe(limit);
  const refused = await send(0);

  expect(refused.json).toEqual({
    error: 'rate_limit_exceeded',
    error_description: 'Too many requests. Please try again later.',
  });
  portico.clock.advance(Number(refused.headers.get('retry-after')));
  expect((await send(0)).status).not.toBe(429);
});

const budgetOf = ({ status, headers }) => [
  status,
  ...['limit', 'remaining'].map((name) => headers.get(`x-ratelimit-${name}`)),
];

test.each([
  ['a route that counts by address', 200, 100, () => portico.call('/.well-known/jwks.json')],
  ['a route that counts by client', 200, 20, () => portico.token(client)],
  ['a caller that a guard refuses first', 401, 20, () => portico.token({ ...client, secret: 'wrong' })],
  ['an unknown path', 404, 100, () => portico.call('/nowhere')],
])('%s is told its budget, within the limit and over it', async (_, status, limit, send) => {
  expect(budgetOf(await send())).toEqual([status, `${limit}`, `${limit - 1}`]);
  portico.clock.advance(20);
  const second = await send();
  expect(budgetOf(second)).toEqual([status, `${limit}`, `${limit - 2}`]);
  expect(Number(second.headers.get('x-ratelimit-reset'))).toBeLessThanOrEqual(40);

  await admitted(limit - 2, send);
  const refused = await send();
  const { headers } = refused;
  expect(budgetOf(refused)).toEqual([429, `${limit}`, '0']);
  expect(headers.get('x-ratelimit-reset')).toBe(headers.get('retry-after'));
  expect([...headers.keys()].filter((name) => /ratelimit|retry/.test(name))).toEqual([
    'retry-after',
    'x-ratelimit-limit',
    'x-ratelimit-remaining',
    'x-ratelimit-reset',
  ]);
});

test("the headers give a client's own limit, scripts may read them, and a route without a limit has none", async () => {
  const answer = await portico.token(await portico.createClient({ token_rate_limit: 7 }));
  expect(budgetOf(answer)).toEqual([200, '7', '6']);
  expect(answer.headers.get('access-control-expose-headers')).toContain('X-RateLimit-Remaining');
  expect(budgetOf(await portico.call('/assets/portico.css'))).toEqual([200, null, null]);
});

test('a form that is sent twice is counted twice, and told so', async () => {
  const page = await portico.call('/auth/login');
  const { hidden } = formOn(page);
  const headers = { cookie: page.headers.getSetCookie()[0].split(';')[0] };
  const send = () =>
    portico.call('/auth/login', {
      headers,
      form: { ...hidden, username: ADMIN.email, password: ADMIN.password },
    });
  const first = await send();
  const repeated = await send();

  expect(repeated.headers.getSetCookie()).toEqual(first.headers.getSetCookie());
  expect([first, repeated].map(budgetOf)).toEqual([
    [303, '100', '98'],
    [303, '100', '97'],
  ]);
});

test("failures count against the address, and do not spend the client's budget", async () => {
  expect(await admitted(25, () => portico.token({ ...client, secret: 'wrong' }))).toBe(20);
  expect(await admitted(20, () => portico.token(client))).toBe(20);
});

test('guessing a chosen secret is cut off, but cannot shut out a generated one or another address', async () => {
  const chosen = await portico.createClient({}, { secret: 'a chosen secret' });
  for (const target of [chosen, client])
    await admitted(100, (n) => portico.token({ ...target, secret: `guess ${n}` }));
  const answers = [
    await portico.token(chosen),
    await portico.token(chosen, {}, from('192.0.2.1')),
    await portico.token(client),
  ];
  expect(answers.map(({ status }) => status)).toEqual([429, 200, 200]);
});

test('devices that share a budget are told to slow down, which keeps them polling', async () => {
  await admitted(20, () => portico.token(client));
  const poll = await portico.token(client, {
    grant_type: 'urn:ietf:params:oauth:grant-type:device_code',
    device_code: 'x',
  });
  expect(poll.outcome).toEqual([400, 'slow_down']);
});

test('a public client has a budget at each address', async () => {
  const app = await portico.createClient({ token_endpoint_auth_method: 'none' });
  expect(await admitted(50, (n) => portico.refresh(app, 'x', {}, from(`192.0.2.${n % 2}`)))).toBe(40);
});

test('a client can have its own limit', async () => {
  const busy = await portico.createClient({ token_rate_limit: 25 });
  expect(await admitted(30, () => portico.token(busy))).toBe(25);
});

test('static files are not counted', async () => {
  expect(await admitted(110, () => portico.call('/assets/portico.css'))).toBe(110);
});

test('a forwarded address is read with or without a port, and an IPv6 network counts as one', async () => {
  const authorize = (address) => portico.call('/oauth/authorize', from(address));
  expect(await admitted(12, (n) => authorize(`10.9.9.${n}, 192.0.2.2:${4700 + n}`))).toBe(10);
  expect(await admitted(12, (n) => authorize(`[2001:db8::${n + 1}]:4711`))).toBe(10);
  expect(portico.refusalOf(await authorize('192.0.2.1'))).toMatchObject({
    status: 400,
    address: '192.0.2.1',
  });
});

test('forwarded addresses and request ids are not believed from anyone else', async () => {
  const exposed = await portico.replica({ TRUSTED_PROXIES: undefined });
  const count = await admitted(12, (n) => exposed.call('/oauth/authorize', from(`192.0.2.${n}`)));
  const request = { headers: { 'x-request-id': 'chosen-by-caller' } };
  const ids = [
    (await exposed.call('/health', request)).requestId,
    (await portico.call('/health', request)).requestId,
  ];
  await exposed.stop();

  expect(count).toBe(10);
  expect(ids).toEqual([expect.stringMatching(/^[\da-f-]{36}$/), 'chosen-by-caller']);
});

test('a 429 names the setting that would tell the callers behind a proxy apart', async () => {
  const fixFor = async (server, headers) => {
    const answers = await Promise.all(
      Array.from({ length: 11 }, () => server.call('/oauth/authorize', { headers })),
    );
    return server.refusalOf(answers.find(({ status }) => status === 429)).fix;
  };
  expect(await fixFor(portico, { forwarded: 'for=192.0.2.1' })).toMatch(
    /proxy, set OAUTH2_PROXY_HEADER=forwarded/,
  );
  expect(await fixFor(portico, { 'x-forwarded-for': '192.0.2.1' })).toMatch(
    /raise OAUTH2_RATE_LIMIT_AUTHORIZE/,
  );
  await withPortico({ RATE_LIMIT_ENABLED: undefined }, async (server) => {
    expect(await fixFor(server, { 'x-forwarded-for': '192.0.2.1' })).toMatch(/OAUTH2_TRUSTED_PROXIES/);
  });
});

test('Forwarded is read where the setting says so, and X-Forwarded-For then is not', () =>
  withPortico({ TRUSTED_PROXIES: '127.0.0.0/8, ::1', PROXY_HEADER: 'forwarded' }, async (server) => {
    const addressOf = async (forwarded) =>
      server.refusalOf(
        await server.call('/nowhere', { headers: { forwarded, 'x-forwarded-for': '198.51.100.9' } }),
      ).address;
    expect(await addressOf('for=192.0.2.60;proto=http;by=203.0.113.43')).toBe('192.0.2.60');
    expect(await addressOf('for=198.51.100.9, For="[2001:db8::17]:4711", for=127.0.0.2')).toBe(
      '2001:db8::17',
    );
    expect(await addressOf('for=198.51.100.9, for=unknown')).toMatch(/^(127\.0\.0\.1|::1)$/);
  }));

test('nothing that a caller writes into Forwarded, or into a value that the proxy quotes, changes its address', () => {
  const proxies = new TrustedProxies({ trustedProxies: ['10.0.0.0/8'], proxyHeader: 'forwarded' });
  const text = fc
    .array(fc.constantFrom('"', '\\', ',', ';', ' ', 'for=198.51.100.9', 'x'))
    .map((parts) => parts.join(''));
  fc.assert(
    fc.property(text, text, (claimed, host) => {
      const forwarded = `${claimed}, for=192.0.2.1;host="${host.replace(/["\\]/g, '\\$&')}"`;
      expect(proxies.callerAddress('10.0.0.1', { forwarded })).toBe('192.0.2.1');
    }),
    { seed: 12, numRuns: 1000 },
  );
});
