import { ParkedEventsService } from '../../../src/events/outbox/parked-events.service.js';
import { RabbitSink } from '../../../src/events/sinks/rabbit.sink.js';
import { loadSettings } from '../../../src/platform/config/load-settings.js';
import { AdminApi } from '../../support/administration.js';
import { SECRET_KEY } from '../../support/api.js';
import { createDatabase, query } from '../../support/database.js';
import { envelope, ingest, ingestMany, metric, sinkHealth, soon } from '../../support/events.js';
import { MockKafka } from '../../support/kafka.js';
import { withPortico, type Portico } from '../../support/portico.js';
import { environmentWith, spawnServer } from '../../support/process.js';
import { RabbitServer } from '../../support/rabbit.js';
import { RedisServer } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';
import { WebhookReceiver } from '../../support/webhook-receiver.js';

const ORDERS = { EVENTS_FILTER_MODE: 'include', EVENTS_TYPES: 'order_*' };

let redis: RedisServer;
let rabbit: RabbitServer;

beforeAll(async () => {
  [redis, rabbit] = await Promise.all([RedisServer.start(), RabbitServer.start()]);
}, 150_000);

async function entriesOf(stream: string) {
  const entries = (await redis.command('XRANGE', stream, '-', '+')) as [string, string[]][];
  return entries.map(([, [, id, , type, , text]]) => ({ id, type, envelope: JSON.parse(text) }));
}

const idsOf = (messages) => messages.map(({ envelope }) => envelope.event.id);
const drained = (portico: Portico) =>
  eventually(async () => (await portico.sql('TABLE event_outbox')).length === 0);
const firstParked = (portico: Portico) =>
  eventually(async () => (await portico.app.get(ParkedEventsService).list({ limit: 1 })).items[0]);
const replayAll = (portico: Portico) =>
  portico.transaction((tx) => portico.app.get(ParkedEventsService).replayAll(tx));

describe('Redis', () => {
  const on = (stream: string, more = {}) => ({
    EVENTS_BACKEND: 'redis',
    EVENTS_REDIS_URL: redis.url,
    EVENTS_REDIS_STREAM: stream,
    ...ORDERS,
    ...more,
  });

  test('events arrive in order, and a key of the wrong type parks them', () =>
    withPortico(on('plain', { EVENTS_MAX_ATTEMPTS: '1' }), async (portico) => {
      await redis.command('SET', 'plain', 'not a stream');
      const [first] = await ingestMany(portico, 1);
      expect((await firstParked(portico)).error).toMatch(/^WRONGTYPE/);
      await redis.command('DEL', 'plain');
      await replayAll(portico);
      await drained(portico);

      const ids = await ingestMany(portico, 20);
      await drained(portico);
      const entries = await entriesOf('plain');
      expect(idsOf(entries)).toEqual([first, ...ids]);
      expect(entries[0].type).toBe('order_placed');
    }));

  test('a user who may only XADD is healthy, and gets its events after an outage', async () => {
    await redis.command('ACL', 'SETUSER', 'narrow', 'on', '>secret', '~narrow', '+xadd');
    const settings = on('narrow', { EVENTS_REDIS_URL: redis.url.replace('//', '//narrow:secret@') });
    await withPortico(settings, async (portico) => {
      await redis.command('CONFIG', 'SET', 'maxmemory', '1');
      const ids = await ingestMany(portico, 1);
      await eventually(() => portico.logs.some(({ msg }) => msg === 'sink is unavailable; events wait'));
      await redis.command('CONFIG', 'SET', 'maxmemory', '0');
      await drained(portico);
      expect(idsOf(await entriesOf('narrow'))).toEqual(ids);
      await soon(async () => expect(await sinkHealth(portico)).toEqual({ redis: true }));
    });
  });

  test('a full Redis is an outage and parks nothing; MAXLEN trims', () =>
    withPortico(on('trimmed', { EVENTS_MAX_ATTEMPTS: '1', EVENTS_REDIS_MAXLEN: '5' }), async (portico) => {
      await redis.command('CONFIG', 'SET', 'maxmemory', '1');
      const ids = await ingestMany(portico, 40);
      await soon(async () =>
        expect((await portico.app.get(ParkedEventsService).sinks())[0].error).toMatch(/^OOM/),
      );
      await redis.command('CONFIG', 'SET', 'maxmemory', '0');
      await drained(portico);
      const kept = idsOf(await entriesOf('trimmed'));
      expect(kept).toEqual(ids.slice(-kept.length));
      expect(kept.length).toBeLessThan(20);
      expect(await portico.sql('TABLE parked_events')).toEqual([]);
    }));
});

describe('RabbitMQ', () => {
  const on = (exchange: string, more = {}) => ({
    EVENTS_BACKEND: 'rabbit',
    EVENTS_RABBIT_URL: rabbit.url,
    EVENTS_RABBIT_EXCHANGE: exchange,
    ...ORDERS,
    EVENTS_MAX_ATTEMPTS: '1',
    ...more,
  });

  function inspect(settings: object) {
    const sink = new RabbitSink(loadSettings(environmentWith(on('absent', settings))));
    return sink.inspect().finally(() => sink.disconnect());
  }

  test('an unroutable event is a failure, and arrives by replay once a queue is bound', () =>
    withPortico(on('created'), async (portico) => {
      const ids = await ingestMany(portico, 1);
      expect((await firstParked(portico)).error).toMatch(/^unroutable \(NO_ROUTE\)/);
      expect(await sinkHealth(portico)).toEqual({ rabbit: false });

      await rabbit.bindQueue('created', 'order_placed');
      await replayAll(portico);
      await drained(portico);
      const messages = await rabbit.drain('created');
      expect(idsOf(messages)).toEqual(ids);
      expect(messages[0].properties).toMatchObject({
        deliveryMode: 2,
        contentType: 'application/json',
        type: 'order_placed',
      });
      await soon(async () => expect(await sinkHealth(portico)).toEqual({ rabbit: true }));
    }));

  test("the URL's parameters are used, over TLS with a private authority", async () => {
    await rabbit.bindQueue('secured');
    const url = `${rabbit.secureUrl}&heartbeat=30&channel_max=8&connection_timeout=9000`;
    await withPortico(on('secured', { EVENTS_RABBIT_URL: url }), async (portico) => {
      const ids = await ingestMany(portico, 1);
      await drained(portico);
      expect(idsOf(await rabbit.drain('secured'))).toEqual(ids);
    });
    expect(await inspect({ EVENTS_RABBIT_URL: url, EVENTS_RABBIT_EXCHANGE: 'secured' })).toBeUndefined();
    await expect(inspect({ EVENTS_RABBIT_URL: url.split('?')[0] })).rejects.toThrow(/self.signed/);
    await expect(inspect({ EVENTS_RABBIT_URL: `${url}&server_name_indication=other.test` })).rejects.toThrow(
      /altnames/,
    );
    await expect(inspect({ EVENTS_RABBIT_URL: `${url}&auth_mechanism=external` })).rejects.toThrow(
      /EXTERNAL/,
    );
  });

  test('the doctor sees a missing exchange, and does not create it', async () => {
    for (let twice = 0; twice < 2; twice++)
      expect((await inspect({ EVENTS_RABBIT_EXCHANGE: 'absent' })).finding).toMatch(/no exchange absent/);
  });

  test("an operator's exchange and routing key are used, and a nack is a failure", async () => {
    await rabbit.withChannel(async (channel) => {
      await channel.assertExchange('own', 'direct');
      await channel.assertQueue('own', { maxLength: 1, overflow: 'reject-publish' });
      await channel.bindQueue('own', 'own', 'fixed');
    });
    await withPortico(on('own', { EVENTS_RABBIT_ROUTING_KEY: 'fixed' }), async (portico) => {
      const [first] = await ingestMany(portico, 1);
      await drained(portico);
      const [second] = await ingestMany(portico, 1);
      expect(await firstParked(portico)).toMatchObject({
        error: expect.stringContaining('nack'),
        envelope: { event: { id: second } },
      });
      expect(idsOf(await rabbit.drain('own'))).toEqual([first]);
    });
  });
});

test('a wrong password shows as the cause, and is itself never shown', () =>
  withPortico(
    {
      EVENTS_BACKEND: 'redis,rabbit',
      EVENTS_REDIS_URL: redis.url.replace('//', '//portico:hunter2@'),
      EVENTS_RABBIT_URL: rabbit.url.replace(':guest', ':hunter2'),
    },
    async (portico) => {
      const sinks = await eventually(async () => {
        const found = await portico.app.get(ParkedEventsService).sinks();
        expect(found.map(({ error }) => error)).toEqual([
          expect.stringMatching(/WRONGPASS/),
          expect.stringMatching(/ACCESS.REFUSED/),
        ]);
        return found;
      });
      const { findings } = await (await AdminApi.of(portico)).get('doctor');
      expect(findings.filter(({ status }) => status === 'failure')).toMatchObject([
        {
          id: 'sink_redis',
          finding: expect.stringMatching(/WRONGPASS/),
          fix: expect.stringMatching(/password in `OAUTH2_EVENTS_REDIS_URL/),
        },
        {
          id: 'sink_rabbit',
          finding: expect.stringMatching(/ACCESS.REFUSED/),
          fix: expect.stringMatching(/password in `OAUTH2_EVENTS_RABBIT_URL/),
        },
      ]);
      for (const cause of [/WRONGPASS/, /ACCESS.REFUSED/])
        expect(JSON.stringify(portico.logs)).toMatch(cause);
      expect(JSON.stringify([sinks, findings, portico.logs])).not.toContain('hunter2');
    },
  ));

test('with the brokers stopped and the server killed in mid-stream, every accepted event arrives', async () => {
  const [kafka, receiver] = await Promise.all([
    MockKafka.start(),
    WebhookReceiver.start(),
    rabbit.bindQueue('portico.events'),
  ]);
  const settings = {
    ...receiver.settings,
    SECRET_KEY,
    DATABASE_URL: await createDatabase(),
    EVENTS_BACKEND: 'console,redis,rabbit,kafka,webhook',
    EVENTS_REDIS_URL: redis.url,
    EVENTS_RABBIT_URL: rabbit.url,
    EVENTS_KAFKA_BROKERS: kafka.address,
  };
  const all = (healthy: boolean) => ({
    console: true,
    redis: healthy,
    rabbit: healthy,
    kafka: healthy,
    webhook: healthy,
  });
  const first = await spawnServer(settings);
  await soon(async () => expect(await sinkHealth(first.api)).toEqual(all(true)));

  const accepted = [];
  const produce = async () => {
    for (;;) {
      const answer = await ingest(first.api, envelope()).catch(() => undefined);
      if (!answer) return;
      if (answer.status === 202) accepted.push(answer.json.event_id);
      await new Promise((resolve) => setTimeout(resolve, 40));
    }
  };
  const producing = Promise.all([produce(), produce(), produce()]);
  await eventually(() => receiver.ids.length > 30);
  kafka.freeze();
  await Promise.all([redis.stop(), rabbit.stop(), receiver.stop()]);
  const client = await first.api.register();
  const beforeOutage = accepted.length;
  await eventually(() => accepted.length > beforeOutage + 30);
  await first.program.stop('SIGKILL');
  await producing;

  // It starts and serves with every broker away.
  const second = await spawnServer(settings);
  expect((await second.api.token(client)).status).toBe(200);
  expect(await sinkHealth(second.api)).toEqual(all(false));

  kafka.thaw();
  await Promise.all([redis.restart(), rabbit.restart(), receiver.listen()]);
  await eventually(
    async () => (await query(settings.DATABASE_URL, 'TABLE event_outbox')).length === 0,
    60_000,
  );

  const printed = (first.program.output + second.program.output)
    .split('\n')
    .filter((line) => /^\{"event".*\}$/.test(line));
  const arrived = {
    console: printed.map((line) => JSON.parse(line)),
    redis: (await entriesOf('portico.events')).map((entry) => entry.envelope),
    rabbit: (await rabbit.drain('portico.events')).map((message) => message.envelope),
    kafka: (await kafka.read('portico.events')).map((record) => record.envelope),
    webhook: receiver.envelopes,
  };
  for (const [sink, envelopes] of Object.entries(arrived)) {
    const ids = new Set(envelopes.map(({ event }) => event.id));
    const registered = envelopes.some(
      ({ event }) => event.event_type === 'client_registered' && event.client_id === client.id,
    );
    expect({ sink, registered, missing: accepted.filter((id) => !ids.has(id)) }).toEqual({
      sink,
      registered: true,
      missing: [],
    });
  }
  await soon(async () => expect(await sinkHealth(second.api)).toEqual(all(true)));
  expect(await metric(second.api, 'events_delivered_total{sink="rabbit"}')).toBeGreaterThan(30);
  // No connection or timer of a sink keeps the process alive.
  expect(await second.program.stop()).toBe(0);
}, 240_000);
