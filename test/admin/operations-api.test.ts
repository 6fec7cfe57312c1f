import { parse } from 'csv-parse/sync';
import { decodeProtectedHeader } from 'jose';
import { createServer } from 'node:net';
import { AdminApi } from '../support/administration.js';
import { ADMIN, CALLBACK } from '../support/api.js';
import { certificateFiles } from '../support/certificates.js';
import { ingestMany, soon } from '../support/events.js';
import { Mailbox } from '../support/mailbox.js';
import { Portico, withPortico } from '../support/portico.js';
import { listen, ReverseProxy } from '../support/proxies.js';
import { StandIns } from '../support/stand-ins.js';
import { eventually } from '../support/wait.js';
import { WebhookReceiver } from '../support/webhook-receiver.js';

let receiver: WebhookReceiver;
let portico: Portico;
let api: AdminApi;

beforeAll(async () => {
  receiver = await WebhookReceiver.start();
  const onlyPoison = { EVENTS_FILTER_MODE: 'include', EVENTS_TYPES: 'poison', EVENTS_MAX_ATTEMPTS: '1' };
  portico = await Portico.start({ ...receiver.settings, ...onlyPoison });
  api = await AdminApi.of(portico);
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const inspect = (token: string) => api.expect('POST', 'tokens/inspect', { token });
const risks = async (of: AdminApi) =>
  (await of.get('overview')).checklist.filter(({ passed }) => !passed).map(({ id }) => id);

test('the checklist follows the settings', async () => {
  const always = ['administrator_second_factor'];
  const local = ['http_issuer', 'open_registration', 'public_introspection', 'public_ingest'];
  expect(await risks(api)).toEqual([...local, ...always, 'rate_limits']);
  const settings = {
    ISSUER: 'https://id.example',
    RATE_LIMIT_ENABLED: 'true',
    ACCESS_TOKEN_EXPIRATION: '7200',
  };
  await withPortico({ ...settings, JWT_ALGORITHM: 'HS256', JWT_SECRET: 'x'.repeat(32) }, async (deployed) => {
    await deployed.createClient({ grant_types: ['password'] });
    await deployed.createClient({ redirect_uris: ['https://shop.example/*'] });
    expect(await risks(await AdminApi.of(deployed))).toEqual([
      ...always,
      'low_authorize_limit',
      'shared_signing_secret',
      'long_access_tokens',
      'password_grant',
      'wildcard_redirect_uri',
      'public_metrics',
    ]);
  });
});

test('the overview counts what happened on every replica', async () => {
  const replica = await portico.replica();
  const client = await portico.createClient({ client_name: 'Busy' });
  for (const server of [portico, replica, replica]) await server.token(client);
  await replica.token(client, { scope: 'admin' });
  await replica.visitor().signIn(ADMIN);
  await replica.stop();
  const total = (steps, name: string) => steps.reduce((sum, step) => sum + step[name], 0);
  await soon(async () => {
    const { activity, top_clients, database_healthy, sinks } = await api.get('overview?period=1h');
    expect(top_clients[0]).toMatchObject({ client_name: 'Busy', tokens: 3, refusals: 1 });
    expect([activity.length, total(activity, 'tokens'), total(activity, 'sign_ins')]).toEqual([30, 4, 1]);
    expect([database_healthy, sinks[0].name]).toEqual([true, 'webhook']);
  });
  expect(total((await api.get(`clients/${client.id}/activity`)).activity, 'tokens')).toBe(3);
});

test('a refusal is found by its request id or its client, with expected beside received and no secret', async () => {
  const client = await portico.createClient();
  const { requestId } = await portico
    .visitor()
    .open(portico.authorizeUrl(client, { redirect_uri: `${CALLBACK}/` }));
  await portico.token({ id: client.id, secret: 'a mistyped secret' });
  await soon(async () =>
    expect(await api.all('refusals', { client_id: client.id, limit: '1' })).toHaveLength(2),
  );
  expect(await api.all('refusals', { request_id: ` ${requestId} ` })).toMatchObject([
    {
      cause: expect.stringContaining('slash'),
      expected: CALLBACK,
      received: `${CALLBACK}/`,
      fix: expect.any(String),
    },
  ]);
  expect(JSON.stringify(await api.all('refusals'))).not.toContain('mistyped');
});

test('a token is explained however it was pasted, and revoked', async () => {
  const client = await portico.createClient({ access_token_lifetime: 60 });
  const { access_token, refresh_token, id_token } = await portico.tokensFor(
    client,
    await portico.createUser(),
  );
  const wrapped = `Authorization: Bearer ${access_token.replace(/.{80}/g, '$&\r\n')}\n`;
  expect(await inspect(wrapped)).toMatchObject({
    active: true,
    header: { typ: 'at+jwt' },
    claims: { scope: 'openid' },
  });
  expect(await inspect(`"${refresh_token}",`)).toMatchObject({ active: true, kind: 'refresh_token' });
  expect(await inspect(id_token)).toMatchObject({
    kind: 'unknown',
    claims: { aud: client.id },
    reason: expect.stringContaining('ID token'),
  });
  expect(await inspect(`${access_token.slice(0, -8)}AAAAAAAA`)).toMatchObject({
    active: false,
    reason: expect.stringContaining('signature'),
  });
  expect((await api.send('POST', 'tokens/revoke', { token: 'nonsense' })).outcome).toEqual([
    400,
    'invalid_request',
  ]);

  await api.expect('POST', 'tokens/revoke', { token: refresh_token });
  expect((await inspect(access_token)).reason).toContain('an administrator revoked it');
  expect((await portico.refresh(client, refresh_token)).outcome).toEqual([400, 'invalid_grant']);
  portico.clock.advance(61);
  expect((await inspect(access_token)).reason).toContain('expired at');
});

test('parked events are listed and replayed', async () => {
  receiver.answer = () => 400;
  const ids = await ingestMany(portico, 3, { event_type: 'poison' });
  const parked = await eventually(async () => {
    const all = await api.all('parked-events', { limit: '2' });
    return all.length === 3 && all;
  });
  expect(parked[0]).toMatchObject({ sink: 'webhook', type: 'poison', error: expect.stringContaining('400') });
  receiver.answer = () => 204;
  await api.expect('POST', `parked-events/${parked[0].id}/replay`);
  expect(await api.expect('POST', 'parked-events/replay?sink=webhook')).toEqual({ replayed: 2 });
  await soon(() => expect(receiver.ids.toSorted()).toEqual(ids.toSorted()));
});

describe('the audit log', () => {
  const exported = async (query: string) => {
    const answer = await api.send('GET', `audit/export?${query}`);
    expect(answer.headers.get('content-type')).toContain('text/csv');
    return parse<Record<string, string>>(answer.text, { columns: true, bom: true });
  };

  test('filters by time, with a date taken as the whole day', async () => {
    const [{ time }] = await api.all('audit', { type: 'client_registered', client_id: 'ops' });
    const found = async (period: object) =>
      (await api.all('audit', { type: 'client_registered', client_id: 'ops', ...period })).length;
    const day = time.slice(0, 10);
    expect([
      await found({ from: day, to: day }),
      await found({ from: time }),
      await found({ to: time }),
    ]).toEqual([1, 1, 0]);
  });

  test('exports every match, past one batch, and records who exported', async () => {
    await portico.sql(
      `INSERT INTO audit_log SELECT (left(id::text, 24) || lpad(n::text, 12, '0'))::uuid, 'bulk', NULL, NULL, false, envelope
       FROM (TABLE audit_log LIMIT 1) AS one, generate_series(1, 2100) AS n`,
    );
    expect(await exported('type=bulk')).toHaveLength(2100);
    expect(await api.all('audit', { type: 'audit_log_exported' })).toMatchObject([
      { actor: 'client ops', metadata: { type: 'bulk' } },
    ]);
  });

  test('exports formulas, quotes and line breaks as text', async () => {
    const texts = ['=1+1', '+1', '-1', '@SUM(A1)', '\t=1', 'a,"b"\nc;=1'];
    for (const error of texts) await ingestMany(portico, 1, { event_type: 'claimed', error, user_id: error });
    await portico.createUser({ email: '=2+2@example.com' });
    const rows = (await exported('type=claimed')).reverse();
    const asText = texts.map((text) => (text.startsWith('a') ? text : `'${text}`));
    expect(rows.map(({ error, user_id, ingested }) => [error, user_id, ingested])).toEqual(
      asText.map((text) => [text, text, 'true']),
    );
    expect((await exported('type=user_created'))[0].user_email).toBe("'=2+2@example.com");
  });
});

test('rotating keys keeps old tokens; withdrawing a key ends those that it signed', async () => {
  const client = await portico.createClient();
  const issue = async (): Promise<string> => (await portico.token(client)).json.access_token;
  const before = await issue();
  await api.expect('POST', 'keys/rotate');
  const successor = await AdminApi.of(portico, 'after-rotation');
  const after = await issue();
  const [old, current] = [before, after].map((token) => decodeProtectedHeader(token).kid);
  const statuses = Object.fromEntries(
    (await api.all('keys', { limit: '4' })).map(({ kid, status }) => [kid, status]),
  );
  expect([statuses[old], statuses[current], (await inspect(before)).active]).toEqual([
    'retired',
    'signing',
    true,
  ]);

  await successor.expect('DELETE', `keys/${old}`);
  api = successor;
  expect([(await inspect(before)).reason, (await inspect(after)).active]).toEqual([
    expect.stringContaining('withdrawn'),
    true,
  ]);
  expect((await portico.call('/.well-known/jwks.json')).text).not.toContain(old);
  expect(await api.all('audit', { type: 'signing_key_withdrawn' })).toMatchObject([
    { actor: 'client after-rotation' },
  ]);
});

describe('the doctor', () => {
  const examine = async (of: AdminApi) =>
    Object.fromEntries((await of.get('doctor')).findings.map((found) => [found.id, found]));
  const summary = ({ status, finding, fix = '' }) => `${status}: ${finding} ${fix}`;

  test('finds a sound deployment sound, sends nothing, and notices what then goes wrong', async () => {
    const [standIns, mailbox, hooks] = await Promise.all([
      StandIns.start(),
      Mailbox.start(),
      WebhookReceiver.start(),
    ]);
    const settings = {
      ...standIns.settings,
      ...mailbox.settings,
      ...hooks.settings,
      EVENTS_FILTER_MODE: 'include',
      EVENTS_TYPES: 'client_deleted',
    };
    await withPortico(settings, async (server) => {
      const admin = await AdminApi.of(server);
      const providers = ['google', 'microsoft', 'github', 'okta', 'auth0'].map((name) => `provider_${name}`);
      const outside = ['sink_webhook', 'mail', ...providers];
      const all = [
        'database',
        'database_tls',
        'database_settings',
        'migrations',
        'secret_key',
        'clock',
        ...outside,
        'issuer',
        'caller_address',
      ];
      expect(await admin.get('doctor')).toMatchObject({
        healthy: true,
        findings: all.map((id) => ({ id, status: 'ok' })),
      });
      expect([mailbox.mails, hooks.attempts]).toEqual([[], []]);

      await Promise.all([standIns.stop(), mailbox.stop(), hooks.stop()]);
      server.clock.advance(120);
      const found = await examine(admin);
      for (const id of outside)
        expect(summary(found[id])).toMatch(/^failure: .*ECONNREFUSED.* Start the service.*OAUTH2_/);
      expect(summary(found.clock)).toMatch(/^failure: This machine's clock is 1[12]\d s ahead of .* NTP/);
      expect((await admin.get('doctor')).healthy).toBe(false);
    });
  });

  test("follows the issuer's URL through a proxy, and names what the proxy loses", async () => {
    const tls = await certificateFiles();
    const proxy = await ReverseProxy.start(tls);
    const settings = { ISSUER: proxy.url, OUTBOUND_CA_FILE: tls.certFile };
    await withPortico({ ...settings, TRUSTED_PROXIES: '127.0.0.1' }, async (server) => {
      const admin = await AdminApi.of(server);
      const through = async ({ port }: Portico, headers = {}) => {
        Object.assign(proxy, { upstream: port, headers });
        const { issuer, caller_address } = await examine(admin);
        return summary(caller_address ?? issuer);
      };
      const forwarded = (hops: string) => ({ 'x-forwarded-for': hops });
      expect(await through(server, forwarded('203.0.113.7'))).toMatch(/^ok: .* as 203.0.113.7/);
      expect(await through(server)).toMatch(/^failure: .*does not say who its caller is/);
      expect(await through(server, forwarded('203.0.113.7, 10.0.0.9'))).toMatch(
        /^failure: .*Add 10.0.0.9.*TRUSTED_PROXIES/,
      );
      expect(await through(server, forwarded('unknown'))).toMatch(/^failure: .*names no address/);
      expect(await through(server, { forwarded: 'for=203.0.113.7' })).toMatch(
        /^failure: .*OAUTH2_PROXY_HEADER=forwarded/,
      );
      expect(await through(portico)).toMatch(/^failure: .*whose issuer is http:/);

      const others = [
        [{ DATABASE_URL: server.settings.DATABASE_URL }, /^failure: .*Add 127.0.0.1.*TRUSTED_PROXIES/],
        // Test databases are copies of one template.
        [{}, /^failure: .*a copy of this database/],
        [{ SECRET_KEY: 'k'.repeat(32) }, /^failure: .*another deployment/],
      ] as const;
      for (const [own, expected] of others) {
        await withPortico({ ...settings, ...own }, async (other) =>
          expect(await through(other, forwarded('127.0.0.1'))).toMatch(expected),
        );
      }
    });
  });

  test('tells a stranger nothing', async () => {
    const { json } = await portico.call('/health/echo', { headers: { 'portico-challenge': 'A'.repeat(80) } });
    expect(json).toEqual({ issuer: portico.url });
  });

  test('is on the overview, which does not wait for a service that hangs', async () => {
    const callers = [];
    const port = await listen(createServer((socket) => callers.push(socket)));
    await withPortico(
      { SMTP_URL: `smtp://127.0.0.1:${port}`, MAIL_FROM: 'id@example.com' },
      async (server) => {
        const visitor = server.visitor();
        await visitor.signIn(ADMIN);
        const overview = async () => (await visitor.open('/admin')).text;
        await soon(async () =>
          expect(await overview()).toMatch(/Still waiting for: Clock, Mail\.[^]*leads to this deployment/),
        );
        callers[0].end('554 <b>No</b> service here\r\n');
        await soon(async () =>
          expect(await overview()).toMatch(/Mail fails:.*554 &lt;b&gt;No.*<code>OAUTH2_SMTP_URL/),
        );
        expect(callers).toHaveLength(1);
      },
    );
  });
});
