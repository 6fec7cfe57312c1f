import { Webhook } from 'standardwebhooks';
import { createApplication } from '../../../src/cli/application.js';
import { AuditLogService } from '../../../src/events/audit/audit-log.service.js';
import { EventRecorder } from '../../../src/events/event-recorder.js';
import { ParkedEventsService } from '../../../src/events/outbox/parked-events.service.js';
import { Publisher } from '../../../src/events/publishing/publisher.js';
import { loadSettings } from '../../../src/platform/config/load-settings.js';
import { openPlatform } from '../../../src/platform/open-platform.js';
import { Logger } from '../../../src/platform/runtime/logger.js';
import { systemOrigin } from '../../../src/platform/runtime/origin.js';
import { SECRET_KEY } from '../../support/api.js';
import { ingestMany, metric, sinkHealth, soon } from '../../support/events.js';
import { Portico } from '../../support/portico.js';
import { environmentWith } from '../../support/process.js';
import { eventually } from '../../support/wait.js';
import { WebhookReceiver, webhookSecret } from '../../support/webhook-receiver.js';

let receiver: WebhookReceiver;
let portico: Portico;

async function start(settings = {}) {
  receiver = await WebhookReceiver.start();
  const filter = { EVENTS_FILTER_MODE: 'exclude', EVENTS_TYPES: 'user_created,signing_key_*' };
  portico = await Portico.start({ ...receiver.settings, ...filter, ...settings });
}
afterEach(() => portico.stop());

const parked = () => portico.app.get(ParkedEventsService);
const arrival = (ids: string[]) => eventually(() => ids.every((id) => receiver.ids.includes(id)));
const drained = () => eventually(async () => (await portico.sql('TABLE event_outbox')).length === 0);
const saved = (group: string) => ({ type: 'group_saved', metadata: { group } }) as const;
const groups = () => receiver.ofType('group_saved').map(({ event }) => event.metadata.group);

function gate() {
  let open: () => void;
  return { opened: new Promise<void>((resolve) => (open = resolve)), open };
}

test('every flow emits its events, with the request id and trace context, and no secret', async () => {
  await start({ EVENTS_FILTER_MODE: undefined, EVENTS_TYPES: undefined });
  const trace = {
    traceparent: '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01',
    tracestate: 'shop=1',
  };
  const client = await portico.register();
  const user = await portico.createUser();
  const visitor = portico.visitor();
  await visitor.signIn({ ...user, password: 'a wrong password' });
  const { code } = (await portico.authorize(client, user, {}, visitor)).params;
  const late = (await portico.authorize(client, user, {}, visitor)).params.code;
  const redeemed = await portico.redeem(client, code, {}, { headers: trace });
  const { access_token, refresh_token } = redeemed.json;
  const machine = (await portico.token(client)).json.access_token;
  await portico.introspect(client, access_token);
  await portico.post('/oauth/revoke', client, { token: refresh_token });
  portico.clock.advance(61);
  await portico.redeem(client, late);
  await visitor.submit(await visitor.open('/auth/logout'));
  portico.clock.advance(3600);
  await portico.introspect(client, machine);

  const types = [
    ...['created', 'validated', 'expired'].map((what) => `authorization_code_${what}`),
    ...['created', 'validated', 'revoked', 'expired'].map((what) => `token_${what}`),
    'client_registered',
    'client_validated',
    'consent_granted',
    'request_refused',
    'user_authenticated',
    'user_authentication_failed',
    'user_logout',
  ];
  await soon(() => expect(types.filter((type) => receiver.ofType(type).length === 0)).toEqual([]));
  expect(receiver.ofType('token_created').find(({ event }) => event.user_id)).toEqual({
    event: {
      id: expect.any(String),
      event_type: 'token_created',
      timestamp: expect.stringMatching(/Z$/),
      severity: 'info',
      user_id: user.id,
      client_id: client.id,
      metadata: expect.objectContaining({ grant_type: 'authorization_code' }),
    },
    correlation_id: redeemed.requestId,
    producer: 'portico',
    produced_at: expect.any(String),
    ...trace,
    attributes: { 'portico.source': 'server', 'portico.address': '127.0.0.1' },
  });
  const everything = JSON.stringify([receiver.envelopes, await portico.sql('TABLE audit_log')]);
  for (const secret of [client.secret, user.password, 'a wrong password', code, access_token, refresh_token])
    expect(everything).not.toContain(secret);
});

test('a webhook verifies with either secret, and carries the credentials of its URL', async () => {
  receiver = await WebhookReceiver.start();
  const next = webhookSecret();
  portico = await Portico.start({
    EVENTS_BACKEND: 'webhook',
    EVENTS_WEBHOOK_URL: `http://shop:p%40ss@127.0.0.1:${receiver.port}/hook?team=1`,
    EVENTS_WEBHOOK_SECRET: `${next} ${receiver.secret}`,
  });
  const { body, headers, url, envelope } = await eventually(() => receiver.attempts[0]);
  expect(new Webhook(next).verify(body, headers)).toEqual(envelope);
  expect(() => new Webhook(webhookSecret()).verify(body, headers)).toThrow();
  expect(headers).toMatchObject({
    'webhook-id': envelope.event.id,
    authorization: `Basic ${btoa('shop:p@ss')}`,
  });
  expect(url).toBe('/hook?team=1');
});

test('a filter keeps types from the sinks, but not from the audit log', async () => {
  await start({ EVENTS_FILTER_MODE: 'include', EVENTS_TYPES: 'order_*,client_registered' });
  await portico.token(await portico.register());
  await ingestMany(portico, 1, { event_type: 'cart_filled' });
  await ingestMany(portico, 1);
  expect(
    (await portico.app.get(AuditLogService).search({ type: 'cart_filled', limit: 5 })).items,
  ).toHaveLength(1);
  await drained();
  await portico.stop();
  expect(receiver.envelopes.map(({ event }) => event.event_type).sort()).toEqual([
    'client_registered',
    'order_placed',
  ]);
});

test('a rollback leaves no event, and a transaction that commits late is not skipped', async () => {
  await start();
  const events = portico.app.get(EventRecorder);
  const written = gate();
  const commit = gate();
  const late = portico.transaction(async (tx) => {
    events.record(tx, saved('late'));
    tx.beforeCommit(() => (written.open(), commit.opened));
  });
  const failing = portico.transaction(async (tx) => {
    events.record(tx, saved('rolled back'));
    tx.beforeCommit(() => Promise.reject(new Error('changed its mind')));
  });
  await expect(failing).rejects.toThrow('changed its mind');
  const nothing = {
    sql: 'change AS (SELECT n FROM input WHERE due)',
    columns: 'due boolean',
    values: { due: false },
  };
  expect(await events.recordWith(systemOrigin(), [saved('no change')], nothing)).toBe(false);

  await written.opened;
  await arrival(await ingestMany(portico, 3));
  expect(groups()).toEqual([]);
  commit.open();
  await late;
  await drained();
  expect(groups()).toEqual(['late']);
  expect(await portico.sql("SELECT FROM audit_log WHERE type = 'group_saved'")).toHaveLength(1);
});

test("a command's events are delivered by the server, though the command knew of no sink", async () => {
  await start();
  const settings = loadSettings(environmentWith({ SECRET_KEY, DATABASE_URL: portico.settings.DATABASE_URL }));
  const platform = await openPlatform({ settings, logger: new Logger('silent'), clock: portico.clock });
  const events = (await createApplication(platform)).get(EventRecorder);
  await platform.database.transaction(systemOrigin('command line'), async (tx) =>
    events.record(tx, saved('staff')),
  );
  await platform.close();
  const { attributes } = await eventually(() => receiver.ofType('group_saved')[0]);
  expect(attributes['portico.actor']).toBe('command line');
});

test('a rejected event holds up no other, is parked, and can be replayed', async () => {
  await start({ EVENTS_MAX_ATTEMPTS: '2' });
  receiver.answer = ({ event }) => (event.event_type === 'poison' ? [302, { location: '/elsewhere' }] : 204);
  const poison = await ingestMany(portico, 3, { event_type: 'poison' });
  await arrival(await ingestMany(portico, 5));
  await drained();

  const [first, second] = receiver.attemptsAt(poison[0]);
  expect(second.at - first.at).toBeGreaterThanOrEqual(700);
  expect(second.headers['webhook-id']).toBe(first.headers['webhook-id']);
  expect(receiver.attempts.every(({ url }) => url === '/hook')).toBe(true);
  expect(await parked().sinks()).toMatchObject([{ name: 'webhook', backlog: 0, parked: 3 }]);
  expect(await metric(portico, 'events_parked{sink="webhook"}')).toBe(3);
  const page = await parked().list({ limit: 2 });
  const [last] = (await parked().list({ limit: 2, cursor: page.next })).items;
  expect(last).toMatchObject({
    sink: 'webhook',
    type: 'poison',
    attempts: 2,
    error: 'the receiver answered 302',
  });

  receiver.answer = () => 200;
  await portico.transaction((tx) => parked().replay(tx, last.id));
  await arrival([last.envelope.event.id]);
  for (const id of [last.id, 'nonsense'])
    await expect(portico.transaction((tx) => parked().replay(tx, id))).rejects.toMatchObject({ status: 404 });
  expect(await portico.transaction((tx) => parked().replayAll(tx, 'redis'))).toBe(0);
  expect(await portico.transaction((tx) => parked().replayAll(tx))).toBe(2);
  await arrival(poison);
  await drained();
  expect(receiver.ofType('events_replayed').map(({ event }) => event.metadata.count)).toEqual(['1', '2']);
});

test('a sink that rejects a part of every batch does not flood the log', async () => {
  await start({ EVENTS_MAX_ATTEMPTS: '1' });
  receiver.answer = ({ event }) => (event.metadata.group === 'poison' ? 400 : 204);
  const warningsAfterBatch = async () => {
    await portico.transaction(async (tx) => {
      for (const group of ['poison', 'staff']) portico.app.get(EventRecorder).record(tx, saved(group));
    });
    await drained();
    return portico.logs.filter(({ msg }) => msg === 'sink did not take events').length;
  };
  expect([await warningsAfterBatch(), await warningsAfterBatch()]).toEqual([1, 1]);
  portico.clock.advance(61);
  expect(await warningsAfterBatch()).toBe(2);
});

test('the in_memory sink has the events of start-up once', async () => {
  portico = await Portico.start();
  await drained();
  const ids = portico.app
    .get(Publisher)
    .inMemory.recent()
    .map(({ event }) => event.id);
  const audited = await portico.sql('SELECT id FROM audit_log');
  expect(ids.sort()).toEqual(audited.map(({ id }) => id).sort());
});

test('an outage parks nothing, and shows in health and metrics', async () => {
  await start({ EVENTS_MAX_ATTEMPTS: '1', EVENTS_BACKEND: 'in_memory,webhook' });
  await receiver.stop();
  await soon(async () => expect(await sinkHealth(portico)).toEqual({ in_memory: true, webhook: false }));
  const ids = await ingestMany(portico, 4);
  portico.clock.advance(100);
  await parked().sinks();
  expect(await metric(portico, 'events_backlog{sink="webhook"}')).toBe(4);
  expect(await metric(portico, 'events_oldest_age_seconds{sink="webhook"}')).toBeGreaterThanOrEqual(100);
  expect(await metric(portico, 'events_sink_up{sink="webhook"}')).toBe(0);

  await receiver.listen();
  await arrival(ids);
  await eventually(async () => (await sinkHealth(portico)).webhook);
});

test('Retry-After is heeded, and a busy receiver parks nothing', async () => {
  await start({ EVENTS_MAX_ATTEMPTS: '1' });
  receiver.answer = () => (receiver.attempts.length === 1 ? [429, { 'retry-after': '2' }] : 204);
  await arrival(await ingestMany(portico, 1));
  expect(receiver.attempts[1].at - receiver.attempts[0].at).toBeGreaterThanOrEqual(1900);
});

test('an event that always gets 503 while others pass is parked', async () => {
  await start({ EVENTS_MAX_ATTEMPTS: '1' });
  receiver.answer = ({ event }) => (event.metadata.group === 'poison' ? 503 : 204);
  await portico.transaction(async (tx) => {
    for (const group of ['poison', 'staff']) portico.app.get(EventRecorder).record(tx, saved(group));
  });
  await drained();
  expect(groups()).toEqual(['staff']);
  expect((await parked().list({ limit: 5 })).items).toMatchObject([{ error: 'the receiver answered 503' }]);
});

test('an event that always gets 503 does not starve the high-volume events', async () => {
  await start({
    EVENTS_MAX_ATTEMPTS: '1',
    EVENTS_FILTER_MODE: 'include',
    EVENTS_TYPES: 'poison,token_created',
  });
  receiver.answer = ({ event }) => (event.event_type === 'poison' ? 503 : 204);
  const client = await portico.register();
  await ingestMany(portico, 1, { event_type: 'poison' });
  await eventually(() => receiver.attempts.length > 0);
  await portico.token(client);
  await eventually(() => receiver.ofType('token_created').length === 1);
  await drained();
  expect((await parked().list({ limit: 5 })).items).toMatchObject([{ type: 'poison' }]);
});

test('after 410 the receiver gets nothing more, and the events are kept', async () => {
  await start({ EVENTS_MAX_ATTEMPTS: '1' });
  receiver.answer = () => 410;
  await ingestMany(portico, 1);
  await eventually(() => portico.logs.some(({ msg }) => msg === 'sink is unavailable; events wait'));
  await ingestMany(portico, 1);
  expect(await parked().sinks()).toMatchObject([{ healthy: false, backlog: 2, parked: 0 }]);
  await portico.stop();
  expect(receiver.attempts).toHaveLength(1);
});

test('a sink that hangs holds no connection, and another replica does the rest, each event once', async () => {
  await start({ DATABASE_POOL_SIZE: '2' });
  const hang = gate();
  receiver.answer = async () => (receiver.attempts.length === 1 && (await hang.opened), 204);
  const [stuck] = await ingestMany(portico, 1);
  await eventually(() => receiver.attempts.length === 1);

  // The clock passes the first lease, so only its renewal keeps the replica away.
  portico.clock.advance(600);
  const renewed = "SELECT FROM event_outbox WHERE due_at > now() + interval '500 seconds'";
  await eventually(async () => (await portico.sql(renewed)).length === 1);
  const replica = await portico.replica();
  try {
    replica.clock.advance(600);
    expect((await portico.token(await portico.register())).status).toBe(200);
    const ids = await ingestMany(portico, 80);
    await arrival(ids);
    hang.open();
    await drained();
    expect([stuck, ...ids].map((id) => receiver.attemptsAt(id).length)).toEqual(Array(81).fill(1));
  } finally {
    await replica.stop();
  }
});

test('high-volume events write no outbox row, are dropped and counted beyond the buffer, and flushed at shutdown', async () => {
  await start({ EVENTS_FILTER_MODE: 'include', EVENTS_TYPES: 'token_created', EVENTS_BUFFER_SIZE: '10' });
  const dropped = () => metric(portico, 'events_dropped_total{sink="webhook",reason="buffer_full"}');
  const client = await portico.register();
  const before = await dropped();
  await receiver.stop();
  for (let n = 0; n < 14; n++) await portico.token(client);
  expect(await dropped()).toBe(before + 4);
  expect(await portico.sql('TABLE event_outbox')).toEqual([]);

  await receiver.listen();
  await portico.stop();
  expect(receiver.ofType('token_created')).toHaveLength(10);
  expect(
    await portico.sql('SELECT sum(tokens)::int FROM activity WHERE client_id = $1', [client.id]),
  ).toEqual([{ sum: 14 }]);
});

test('a sink that hangs does not hold up shutdown, and its events stay in the outbox', async () => {
  await start();
  receiver.answer = () => gate().opened.then(() => 204);
  await ingestMany(portico, 1);
  await eventually(() => receiver.attempts.length === 1);
  await portico.stop();
  expect(await portico.sql('SELECT attempts FROM event_outbox WHERE due_at < now()')).toEqual([
    { attempts: 0 },
  ]);
  expect(portico.logs).toContainEqual(
    expect.objectContaining({ sink: 'webhook', cause: 'the server is stopping' }),
  );
});
