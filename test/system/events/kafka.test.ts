import { ParkedEvents } from '../../../src/events/outbox/parked-events.js';
import { KafkaSink } from '../../../src/events/sinks/kafka.sink.js';
import { loadSettings } from '../../../src/platform/config/load-settings.js';
import { envelope, ingestMany, sinkHealth } from '../../support/events.js';
import { startGateway } from '../../support/kafka-gateway.js';
import { MockKafka } from '../../support/kafka.js';
import { withPortico } from '../../support/portico.js';
import { environmentWith } from '../../support/process.js';
import { eventually } from '../../support/wait.js';

const LOGIN = { username: 'portico', password: 'the password for Kafka' };

let kafka: MockKafka;
let secured: Record<string, string>;

beforeAll(async () => {
  kafka = await MockKafka.start();
  const { address, certFile, keyFile } = await startGateway(kafka, LOGIN, 4000);
  secured = {
    ...{ EVENTS_BACKEND: 'kafka', EVENTS_KAFKA_BROKERS: address, EVENTS_KAFKA_TLS_CA_FILE: certFile },
    ...{ EVENTS_KAFKA_TLS_CERT_FILE: certFile, EVENTS_KAFKA_TLS_KEY_FILE: keyFile },
    ...{ EVENTS_KAFKA_SASL_USERNAME: LOGIN.username, EVENTS_KAFKA_SASL_PASSWORD: LOGIN.password },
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
    await eventually(async () => (await portico.app.get(ParkedEvents).sinks())[0].backlog === 0);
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
    ...{ id, type: 'order_placed' },
    envelope: JSON.stringify(
      envelope({ user_id: 'ada', metadata: { note: id === 'large' ? 'x'.repeat(5000) : '' } }),
    ),
  }));
  const failures = await withSink({ EVENTS_KAFKA_TOPIC: 'sized' }, (sink) => sink.publish(events));
  expect(failures).toEqual([{ id: 'large', rejected: true, reason: expect.stringContaining('larger') }]);
});
