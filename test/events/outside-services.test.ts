import fc from 'fast-check';
import dns from 'node:dns/promises';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { ClientUrlFetcher } from '../../src/platform/http/client-url-fetcher.js';
import { readSmtpUrl } from '../../src/platform/mail/smtp-url.js';
import { readAmqpUrl } from '../../src/platform/outbound/amqp-url.js';
import { HttpClient } from '../../src/platform/outbound/http-client.js';
import { Proxies } from '../../src/platform/outbound/proxies.js';
import { quote } from '../../src/platform/outbound/quote.js';
import { serviceWarnings } from '../../src/platform/outbound/service-warnings.js';
import { readRedisUrl } from '../../src/platform/redis/redis-url.js';
import { OperatorError } from '../../src/platform/runtime/errors.js';
import { Logger } from '../../src/platform/runtime/logger.js';
import { headingOf } from '../support/authenticators.js';
import { certificateFiles, pemFile } from '../support/certificates.js';
import { ingestMany } from '../support/events.js';
import { LoopbackSite } from '../support/loopback-site.js';
import { TestClock, withPortico } from '../support/portico.js';
import { ForwardProxy } from '../support/proxies.js';
import { googleUser, StandIns } from '../support/stand-ins.js';
import { eventually } from '../support/wait.js';
import { WebhookReceiver } from '../support/webhook-receiver.js';

const LOGIN = 'ada:p@ss/w#rd';

let plain: LoopbackSite, secure: LoopbackSite;
let proxy: ForwardProxy;
let named: string;
const clients: HttpClient[] = [];

beforeAll(async () => {
  plain = await LoopbackSite.start();
  secure = await LoopbackSite.start({ tls: true, hosts: ['localhost', 'keys.test'] });
  proxy = await ForwardProxy.start({ login: LOGIN });
  named = secure.serve('/keys', { keys: [] }).replace('127.0.0.1', 'localhost');
  plain.serve('/keys', { keys: [] });
});
afterEach(() => {
  jest.restoreAllMocks();
  for (const list of [proxy.asked, plain.requests, secure.requests]) list.length = 0;
});
afterAll(() => Promise.all([plain.stop(), secure.stop(), ...clients.map((client) => client.close())]));

const proxyUrl = (login = LOGIN) => `http://${login}@127.0.0.1:${proxy.port}`;
const ALLOWED = { OAUTH2_OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1' };

function outboundWith(environment: object) {
  const http = new HttpClient(
    loadSettings({ OAUTH2_OUTBOUND_CA_FILE: pemFile(secure.certificate), ...environment }),
  );
  const logs = [];
  const clock = new TestClock();
  clients.push(http);
  const outbound = new ClientUrlFetcher(
    http,
    new Logger('warn', { write: (line) => logs.push(JSON.parse(line)) }),
    clock,
  );
  const send = (url: string) => http.send(url, { chosenBy: 'operator', timeoutMs: 30_000, maxBytes: 1000 });
  return { outbound, send, logs, clock, get: (url: string) => outbound.getJson(url, 1000) };
}

describe('through a proxy', () => {
  test('providers and webhooks are called, and a receiver that refuses is quoted', async () => {
    const [standIns, receiver] = await Promise.all([StandIns.start(), WebhookReceiver.start()]);
    const hook = `${receiver.settings.EVENTS_WEBHOOK_URL}?key=key-of-the-hook`;
    const settings = {
      ...standIns.settings,
      ...receiver.settings,
      EVENTS_WEBHOOK_URL: hook,
      HTTP_PROXY: proxyUrl(),
    };
    await withPortico(settings, async (portico) => {
      for (const [name, person] of [
        ['google', googleUser()],
        ['okta', { claims: { sub: 'ada' } }],
      ] as const)
        expect(headingOf(await standIns.signIn(portico.visitor(), name, person))).toBe('Your account');
      const byServer = standIns.paths.filter((path) => !path.endsWith('/authorize'));
      const proxied = proxy.asked.flatMap((line) => line.split(standIns.url).slice(1));
      expect(proxied).toEqual(byServer);

      receiver.answer = () => [422, {}, 'No such tenant: key-of-the-hook'];
      await ingestMany(portico, 1);
      const { cause } = await eventually(() =>
        portico.logs.find(({ msg }) => msg === 'sink did not take events'),
      );
      expect(cause).toBe('the receiver answered 422: No such tenant: [hidden]');
      expect(proxy.asked).toContain(`POST ${hook}`);
    }).finally(() => standIns.stop());
  });

  test.each(['https_proxy', 'HTTPS_PROXY', 'OAUTH2_HTTPS_PROXY'])(
    "%s tunnels to an operator's host by name",
    async (variable) => {
      expect((await outboundWith({ [variable]: proxyUrl() }).send(named)).status).toBe(200);
      expect(proxy.asked).toEqual([`CONNECT ${new URL(named).host}`]);
      expect(secure.requests[0].headers).not.toHaveProperty('proxy-authorization');
    },
  );

  test('a proxy may have TLS itself, and NO_PROXY goes round it', async () => {
    const tls = await certificateFiles();
    const { port, asked } = await ForwardProxy.start({ tls });
    const environment = { HTTP_PROXY: `https://127.0.0.1:${port}`, OAUTH2_OUTBOUND_CA_FILE: tls.certFile };
    for (const no_proxy of ['', '127.0.0.0/8'])
      expect((await outboundWith({ ...environment, no_proxy }).send(`${plain.url}/keys`)).status).toBe(200);
    expect(asked).toEqual([`GET ${plain.url}/keys`]);
  });

  test("the server's certificate is still checked, and the proxy's refusal is quoted", async () => {
    await expect(outboundWith({ HTTPS_PROXY: proxyUrl() }).send(`${secure.url}/keys`)).rejects.toThrow(
      /altnames/,
    );
    const { send } = outboundWith({ HTTPS_PROXY: proxyUrl('ada:wrong'), HTTP_PROXY: proxyUrl('ada:wrong') });
    for (const url of [named, plain.url])
      await expect(send(url)).rejects.toThrow(/^the proxy 127.0.0.1:\d+ answered 407:? Who are you\?$/);
  });

  test.each(['false', 'true'])(
    "a client's private address is refused (the proxy resolves: %s)",
    async (resolves) => {
      const { get, outbound, send } = outboundWith({
        HTTPS_PROXY: proxyUrl(),
        HTTP_PROXY: proxyUrl(),
        OAUTH2_OUTBOUND_PROXY_RESOLVES: resolves,
      });
      // An operator's call leaves a connection open.
      await send(`${plain.url}/keys`);
      for (const url of [named, `${secure.url}/keys`, `${plain.url}/keys`]) {
        await expect(get(url)).rejects.toThrow(/not a public address/);
        await expect(outbound.postForm(url, {})).rejects.toThrow(/not a public address/);
      }
      expect(proxy.asked).toHaveLength(1);
    },
  );

  test('the proxy is given the address that was checked, and the server its name', async () => {
    const { get, outbound } = outboundWith({ ...ALLOWED, HTTPS_PROXY: proxyUrl(), HTTP_PROXY: proxyUrl() });
    const plainNamed = plain.url.replace('127.0.0.1', 'localhost');
    expect((await get(named)).value).toEqual({ keys: [] });
    await outbound.postForm(`${plainNamed}/keys`, { logout_token: 'a' });
    expect(proxy.asked).toEqual([secure, plain].map(({ url }) => `CONNECT ${new URL(url).host}`));
    expect(secure.requests).toMatchObject([
      { servername: 'localhost', headers: { host: new URL(named).host } },
    ]);
    expect(plain.requests).toMatchObject([
      { body: 'logout_token=a', headers: { host: new URL(plainNamed).host } },
    ]);
  });

  test('a name that only the proxy can resolve is called only if the operator leaves the rule to it', async () => {
    jest.spyOn(dns, 'lookup').mockRejectedValue(new Error('getaddrinfo ENOTFOUND keys.test'));
    const url = named.replace('localhost', 'keys.test');
    const HTTPS_PROXY = proxyUrl();
    await expect(outboundWith({ HTTPS_PROXY }).get(url)).rejects.toThrow(
      /ENOTFOUND.*OAUTH2_OUTBOUND_PROXY_RESOLVES/,
    );
    expect(proxy.asked).toEqual([]);
    await outboundWith({ HTTPS_PROXY, OAUTH2_OUTBOUND_PROXY_RESOLVES: 'true' }).get(url);
    expect(proxy.asked).toEqual([`CONNECT ${new URL(url).host}`]);
  });
});

describe('which proxy', () => {
  const proxyFor = (url: string, noProxy = '', httpsProxy = 'proxy.test:3128') =>
    new Proxies({ httpsProxy, httpProxy: undefined, noProxy }).for(new URL(url))?.url.host;

  test.each([
    ['A.test', 'a.test', 'ba.test'],
    ['a.test', 'b.a.test.', 'a.test.evil'],
    ['.a.test', 'a.test', 'test'],
    ['x.test, *.a.test', 'b.a.test', 'b.test'],
    ['a.test:8443', 'a.test:8443', 'a.test'],
    ['a.test:443', 'a.test', 'a.test:8443'],
    ['10.0.0.0/8', '10.1.2.3', '11.1.2.3'],
    ['10.0.0.1', '10.0.0.1', '110.0.0.1'],
    ['fd00::/8', '[fd00::1]', '[fe00::1]'],
    ['[fd00::1]:8443', '[fd00::1]:8443', '[fd00::1]'],
  ])('NO_PROXY=%s leaves out %s, and not %s', (noProxy, direct, proxied) => {
    expect(proxyFor(`https://${direct}`, noProxy)).toBeUndefined();
    expect(proxyFor(`https://${proxied}`, noProxy)).toBe('proxy.test:3128');
  });

  test('* leaves out all, each scheme has its own, and loopback goes to no other machine', () => {
    expect(proxyFor('https://a.test', '*')).toBeUndefined();
    expect(['http://a.test', 'https://localhost', 'https://[::1]'].map((url) => proxyFor(url))).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  test('no value of these variables stops a start', () => {
    const words = fc.string({ unit: fc.constantFrom(...'a1.:/@[]*,% ', 'http://', '::1', '10.0.0.0') });
    fc.assert(
      fc.property(words, words, (HTTPS_PROXY, NO_PROXY) => {
        const proxies = new Proxies(loadSettings({ HTTPS_PROXY, NO_PROXY }));
        expect(proxies.for(new URL('https://b.test'))?.url.password ?? '').toBe('');
      }),
      { seed: 12, numRuns: 300 },
    );
  });
});

describe("a service's own words", () => {
  test('are logged once a minute, without the query or the token that was sent', async () => {
    const { get, outbound, logs, clock } = outboundWith(ALLOWED);
    const url = plain.serve('/down', (response) =>
      response.writeHead(503).end('<p>Back at noon, logout-token-1</p>'),
    );
    const fail = () => expect(get(`${url}?key=1`)).rejects.toThrow(/^the status was 503$/);
    for (let count = 0; count < 3; count++) await fail();
    clock.advance(61);
    await fail();
    const line = { url, cause: 'the status was 503: Back at noon, logout-token-1' };
    expect(logs).toMatchObject([line, { ...line, unlogged_failures: 2 }]);
    await expect(outbound.postForm(url, { logout_token: 'logout-token-1' })).rejects.toMatchObject({
      detail: 'the status was 503: Back at noon, [hidden]',
    });
  });

  test('are one short line that holds no secret', () => {
    const secrets = fc.stringMatching(/^[\w@/+]{8,40}$/);
    fc.assert(
      fc.property(fc.string({ unit: 'binary', maxLength: 400 }), secrets, (said, secret) => {
        const line = quote(`${secret} ${said} ${encodeURIComponent(secret)}`, [secret]);
        expect(line).toMatch(/^[^\p{Cc}\p{Surrogate}]{0,301}$/u);
        expect(line).not.toContain(secret);
        expect(line).not.toContain(encodeURIComponent(secret));
      }),
      { seed: 12 },
    );
    expect(quote('{"access_token": "abc", "note": "eyJhbGciOiJub25lIn0.e30."}')).not.toMatch(/abc|eyJ/);
  });
});

describe("a service's URL", () => {
  const warningsOf = (settings: object) =>
    serviceWarnings(
      loadSettings({
        OAUTH2_MAIL_FROM: 'id@example.com',
        ...Object.fromEntries(Object.entries(settings).map(([name, value]) => [`OAUTH2_${name}`, value])),
      }),
    );

  test.each([
    [{ REDIS_URL: 'redis://r.test?pool_size=hunter2' }, /^OAUTH2_REDIS_URL has the parameter pool_size,/],
    [{ REDIS_URL: 'redis://r.test/cache' }, /no database number/],
    [{ REDIS_URL: 'redis://r.test/1?db=2' }, /the parameter db/],
    [{ REDIS_URL: 'redis://r.test?ssl_ca_certs=/ca.pem' }, /the parameter ssl_ca_certs/],
    [{ REDIS_URL: 'rediss://r.test?tls=false' }, /a value for tls/],
    [{ EVENTS_REDIS_URL: 'rediss://r.test?ssl_cert_reqs=none' }, /^OAUTH2_EVENTS_REDIS_URL .*ssl_cert_reqs/],
    [{ EVENTS_RABBIT_URL: 'amqps://r.test?verify=verify_none' }, /a value for verify/],
    [{ EVENTS_RABBIT_URL: 'amqp://r.test?heartbeat=soon' }, /a value for heartbeat/],
    [{ SMTP_URL: 'smtp://m.test?requiretls=false' }, /the parameter requiretls/],
    [{ SMTP_URL: 'smtp://m.test?requireTLS=no' }, /a value for requireTLS/],
    [{ SMTP_URL: 'smtp://m.test?secure=true' }, /a value for secure/],
    [{ SMTP_URL: 'smtp://m.test/outbox' }, /a path/],
    [{ EVENTS_WEBHOOK_URL: 'https://h.test/#hunter2' }, /a fragment/],
    [{ HTTPS_PROXY: 'socks5://ada:hunter2@p.test' }, /^HTTPS_PROXY is not an http/],
    [{ HTTPS_PROXY: 'p.test:3128', NO_PROXY: '10.*' }, /^NO_PROXY has 10\.\*/],
  ])('%j is warned of', (settings, warning) => {
    expect(warningsOf(settings)).toEqual([expect.stringMatching(warning)]);
    expect(warningsOf(settings).join()).not.toContain('hunter2');
  });

  test('hands on the parameters that it takes', () => {
    const redis =
      'rediss+sentinel://ada:p%40ss@s1.test,[fd00::1]:5000/main/2?sentinel_password=other&family=6';
    expect(
      readRedisUrl(loadSettings({ OAUTH2_EVENTS_REDIS_URL: redis }).eventsRedisUrl, 'URL'),
    ).toMatchObject({
      nodes: [
        { host: 's1.test', port: 26_379 },
        { host: 'fd00::1', port: 5000 },
      ],
      sentinel: { master: 'main', password: 'other' },
      login: { username: 'ada', password: 'p@ss' },
      db: 2,
      tls: {},
      options: { family: 6 },
      warnings: [],
    });
    expect(readRedisUrl('redis://?host=r.test&port=7000', 'URL').nodes).toEqual([
      { host: 'r.test', port: 7000 },
    ]);
    expect(readAmqpUrl('amqp://r.test/%2F?channel_max=8&heartbeat=5').url.href).toBe(
      'amqp://r.test/%2F?heartbeat=5&channelMax=8',
    );
    expect(readSmtpUrl('smtp://m.test?port=587&requireTLS=false').url.href).toBe(
      'smtp://m.test:587?requireTLS=false',
    );
    expect(() => loadSettings({ OAUTH2_REDIS_URL: 'redis+sentinel://s1.test' })).toThrow(/master's name/);
  });

  test('is refused in a sentence, or can be read', () => {
    const rest = fc.string({ unit: fc.constantFrom(...'a1.:/@[],%?=&#', 'h:1', ',h:2', '::1', '99999') });
    const schemes = fc.constantFrom(
      ['REDIS_URL', 'redis'],
      ['REDIS_URL', 'redis+sentinel'],
      ['EVENTS_REDIS_URL', 'rediss'],
      ['EVENTS_RABBIT_URL', 'amqps'],
      ['SMTP_URL', 'smtp'],
    );
    fc.assert(
      fc.property(schemes, rest, ([name, scheme], text) => {
        try {
          warningsOf({ [name]: `${scheme}://${text}` });
          return true;
        } catch (error) {
          return error instanceof OperatorError;
        }
      }),
      { seed: 12, numRuns: 500 },
    );
  });
});
