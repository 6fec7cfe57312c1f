import { setTimeout as sleep } from 'node:timers/promises';
import { ParkedEventsService } from '../../../src/events/outbox/parked-events.service.js';
import { KafkaSink } from '../../../src/events/sinks/kafka.sink.js';
import { loadSettings } from '../../../src/platform/config/load-settings.js';
import { Api, SECRET_KEY } from '../../support/api.js';
import { createDatabase } from '../../support/database.js';
import { envelope, ingestMany, sinkHealth } from '../../support/events.js';
import { startGateway } from '../../support/kafka-gateway.js';
import { MockKafka } from '../../support/kafka.js';
import { withPortico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { environmentWith, MAIN, Program, scratchFolder } from '../../support/process.js';
import { eventually } from '../../support/wait.js';
import { findNode24 } from '../operations/tools.js';

const LOGIN = { username: 'portico', password: 'the password for Kafka' };

let kafka: MockKafka;
let secured: Record<string, string>;

beforeAll(async () => {
  kafka = await MockKafka.start();
  const { address, certFile, keyFile } = await startGateway(kafka, LOGIN, 4000);
  secured = {
    EVENTS_BACKEND: 'kafka',
    EVENTS_KAFKA_BROKERS: address,
    EVENTS_KAFKA_TLS_CA_FILE: certFile,
    EVENTS_KAFKA_TLS_CERT_FILE: certFile,
    EVENTS_KAFKA_TLS_KEY_FILE: keyFile,
    EVENTS_KAFKA_SASL_USERNAME: LOGIN.username,
    EVENTS_KAFKA_SASL_PASSWORD: LOGIN.password,
  };
});

async function withSink<Result>(settings: object, work: (sink: KafkaSink) => Promise<Result>) {
  const sink = new KafkaSink(loadSettings(environmentWith({ ...secured, ...settings })));
  return work(sink).finally(() => sink.disconnect());
}

test("over mutual TLS with SASL, a user's events keep their order in one partition", () =>
  withPortico({ ...secured, EVENTS_KAFKA_TOPIC: 'secured' }, async (portico) => {
    await eventually(async () => (await sinkHealth(portico)).kafka);
    const ids = await ingestMany(portico, 5, { user_id: 'ada' });
    await eventually(async () => (await portico.app.get(ParkedEventsService).sinks())[0].backlog === 0);
    const records = (await kafka.read('secured')).filter(({ key }) => key === 'ada');
    // The gateway lets the mock store a batch that it then reports as too large.
    expect([...new Set(records.map((record) => record.envelope.event.id))]).toEqual(ids);
    expect(new Set(records.map(({ partition }) => partition)).size).toBe(1);
    expect(records[0].headers).toEqual(['id', expect.any(String), 'type', 'order_placed']);
  }));

test.each([
  ['a wrong password', { EVENTS_KAFKA_SASL_PASSWORD: 'hunter2' }, /Invalid username or password/],
  [
    'a certificate of an unknown authority',
    { EVENTS_KAFKA_TLS_CA_FILE: undefined },
    /self.signed certificate/,
  ],
])('%s fails the probe', (_, settings, cause) =>
  withSink(settings, (sink) => expect(sink.probe()).rejects.toThrow(cause)),
);

test('only the record that is too large is rejected', async () => {
  const events = ['a', 'b', 'large', 'c'].map((id) => ({
    id,
    type: 'order_placed',
    envelope: JSON.stringify(
      envelope({ user_id: 'ada', metadata: { note: id === 'large' ? 'x'.repeat(5000) : '' } }),
    ),
  }));
  const failures = await withSink({ EVENTS_KAFKA_TOPIC: 'sized' }, (sink) => sink.publish(events));
  expect(failures).toEqual([{ id: 'large', rejected: true, reason: expect.stringContaining('larger') }]);
});

test('looking at the topic does not create it', async () => {
  const inspect = (topic: string) => withSink({ EVENTS_KAFKA_TOPIC: topic }, (sink) => sink.inspect());
  for (let twice = 0; twice < 2; twice++)
    expect((await inspect('unused')).finding).toMatch(/no topic unused/);
  expect(await inspect('sized')).toBeUndefined();
});

test('an idle connection sets no timers', () =>
  withSink({}, async (sink) => {
    await sink.probe();
    const timers = jest.spyOn(globalThis, 'setTimeout');
    await sleep(200);
    const { calls } = timers.mock;
    expect(calls.length).toBe(0);
    timers.mockRestore();
  }));

test('on Node 24, every line of output is JSON', async () => {
  const port = await findFreePort();
  const env = environmentWith({
    ...secured,
    SECRET_KEY,
    DATABASE_URL: await createDatabase(),
    SERVER_PORT: String(port),
    // Not local, so there is no banner.
    ISSUER: 'https://id.example',
    ADMIN_PASSWORD: 'correct horse battery',
    EVENTS_PUBLIC_INGEST: 'true',
    SHUTDOWN_DELAY: '0',
  });
  const program = new Program(await findNode24(), [MAIN], { env, cwd: scratchFolder() });
  await program.printed(/is ready/);
  const [id] = await ingestMany(new Api(`http://127.0.0.1:${port}`), 1);
  await eventually(async () =>
    (await kafka.read('portico.events')).some((record) => record.envelope.event.id === id),
  );
  expect(await program.stop()).toBe(0);
  expect(
    program.output
      .trim()
      .split('\n')
      .filter((line) => !/^\{.*\}$/.test(line)),
  ).toEqual([]);
});
