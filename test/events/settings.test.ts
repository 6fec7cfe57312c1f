import fc from 'fast-check';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { EVENT_TYPES } from '../../src/events/event-types.js';
import { backoffSeconds } from '../../src/events/publishing/backoff.js';
import { TypeFilter } from '../../src/events/publishing/type-filter.js';
import { kafkaOptions } from '../../src/events/sinks/kafka-options.js';
import { retryAfterSeconds } from '../../src/events/sinks/webhook.sink.js';
import { firstIdAt, timedId, timeOf } from '../../src/events/timed-ids.js';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { PACKAGE_ROOT } from '../../src/platform/runtime/package.js';
import { environmentWith, scratchFolder } from '../support/process.js';

const load = (settings: Record<string, string>) => loadSettings(environmentWith(settings));

test('both is the first two sinks, and a sink named twice is one', () => {
  expect(load({ EVENTS_BACKEND: 'both, Console' }).eventsBackend).toEqual(['in_memory', 'console']);
});

test.each([
  [{ EVENTS_BACKEND: 'nats' }, 'OAUTH2_EVENTS_BACKEND must be'],
  [{ EVENTS_BACKEND: 'redis' }, 'OAUTH2_EVENTS_REDIS_URL is required'],
  [{ EVENTS_BACKEND: 'rabbit' }, 'OAUTH2_EVENTS_RABBIT_URL is required'],
  [{ EVENTS_BACKEND: 'kafka' }, 'OAUTH2_EVENTS_KAFKA_BROKERS is required'],
  [{ EVENTS_KAFKA_BROKERS: 'kafka.example:99999' }, 'host:port'],
  [{ EVENTS_KAFKA_SASL_USERNAME: 'portico' }, 'OAUTH2_EVENTS_KAFKA_SASL_PASSWORD is required'],
  [
    { EVENTS_BACKEND: 'webhook', EVENTS_WEBHOOK_URL: 'https://app.example' },
    'OAUTH2_EVENTS_WEBHOOK_SECRET is required',
  ],
  [{ EVENTS_WEBHOOK_SECRET: 'whsec_c2hvcnQ=' }, /24 to 64 bytes.* prints\.$/],
  [{ EVENTS_REDIS_URL: 'redis://:100%ready@redis.example' }, /^OAUTH2_EVENTS_REDIS_URL .*percent-encoded\.$/],
  [
    { EVENTS_RABBIT_URL: 'amqp://ada:12#34@rabbit.example' },
    /^OAUTH2_EVENTS_RABBIT_URL .*percent-encoded\.$/,
  ],
  [
    { EVENTS_RABBIT_URL: 'amqp://ada:12/34@rabbit.example' },
    /^OAUTH2_EVENTS_RABBIT_URL .*percent-encoded\.$/,
  ],
  [{ EVENTS_RABBIT_ROUTING_KEY: 'é'.repeat(128) }, 'up to 255 bytes'],
  [{ EVENTS_FILTER_MODE: 'include' }, 'OAUTH2_EVENTS_TYPES is required'],
  [{ EVENTS_IDEMPOTENCY_EXPIRATION: '3600' }, 'from 86400'],
])('refuses %j', (settings, message) => {
  expect(() => load(settings)).toThrow(message);
});

test('takes any name and encoded password that RabbitMQ does', () => {
  const url = 'amqp://ada:p%40ss%2F@rabbit.example/%2F?heartbeat=30';
  expect(
    load({
      EVENTS_RABBIT_URL: url,
      EVENTS_RABBIT_EXCHANGE: 'shop/auth',
      EVENTS_RABBIT_ROUTING_KEY: 'auth.#',
    }),
  ).toMatchObject({
    eventsRabbitUrl: url,
    eventsRabbitExchange: 'shop/auth',
    eventsRabbitRoutingKey: 'auth.#',
  });
});

test('a sink needs no address while events are off', () => {
  expect(load({ EVENTS_ENABLED: 'false', EVENTS_BACKEND: 'redis' }).eventsEnabled).toBe(false);
});

test('a Kafka certificate file that is missing or not PEM is named', () => {
  const path = join(scratchFolder(), 'ca.crt');
  const options = () => kafkaOptions(load({ EVENTS_KAFKA_TLS_CA_FILE: path }));
  expect(options).toThrow(/^OAUTH2_EVENTS_KAFKA_TLS_CA_FILE names .* does not exist/);
  writeFileSync(path, 'a note');
  expect(options).toThrow('is not in PEM form');
});

test('a filter that cannot do what was meant is warned of', () => {
  const warnings = (mode: string, types: string) =>
    new TypeFilter(load({ EVENTS_FILTER_MODE: mode, EVENTS_TYPES: types })).warnings();
  expect(warnings('include', 'token_*,user_logout')).toEqual([]);
  expect(warnings('include', 'user_logot')).toEqual([expect.stringContaining('is user_logout')]);
  expect(warnings('allow_all', 'user_logout')).toEqual([expect.stringContaining('is ignored')]);
});

test('retries double, up to their limit', () => {
  expect([1, 2, 3].map((failures) => Math.ceil(backoffSeconds(failures, 10)))).toEqual([1, 2, 4]);
  const capped = fc.property(fc.integer({ min: 5, max: 1e6 }), (failures) => {
    expect(backoffSeconds(failures, 10)).toBeGreaterThanOrEqual(7.5);
    expect(backoffSeconds(failures, 10)).toBeLessThanOrEqual(10);
  });
  fc.assert(capped, { seed: 3 });
});

test('Retry-After is seconds or a date, and never more than an hour', () => {
  const now = Date.parse('2026-01-01T00:00:00Z');
  const headers = ['120', 'Thu, 01 Jan 2026 00:00:30 GMT', '999999', 'soon', '0'];
  expect(headers.map((header) => retryAfterSeconds(header, now))).toEqual([
    120,
    30,
    3600,
    undefined,
    undefined,
  ]);
  const bounded = fc.property(fc.string(), (header) => {
    const seconds = retryAfterSeconds(header, now) ?? 1;
    return seconds > 0 && seconds <= 3600;
  });
  fc.assert(bounded, { seed: 3 });
});

test('an id holds its time, and sorts between the bounds of that millisecond', () => {
  const property = fc.property(fc.integer({ min: 0, max: 2 ** 47 }), (ms) => {
    const ids = [firstIdAt(new Date(ms)), timedId(ms), timedId(ms), firstIdAt(new Date(ms + 1))];
    expect(ids.toSorted()).toEqual(ids);
    expect(timeOf(ids[1]).getTime()).toBe(ms);
  });
  fc.assert(property, { seed: 3 });
});

test('the manual lists every type of event', () => {
  const manual = readFileSync(join(PACKAGE_ROOT, 'docs/eventing.md'), 'utf8');
  expect(Object.keys(EVENT_TYPES).filter((type) => !manual.includes(`\`${type}\``))).toEqual([]);
});
