import { WEBHOOK_SECRET_FORM, webhookKeyOf } from '../../outbound/webhook-signature.js';
import { REDIS_SCHEMES, redisUrl } from '../../redis/redis-url.js';
import { DAY } from '../../runtime/clock.js';
import {
  flag,
  integer,
  listOf,
  matching,
  oneOf,
  seconds,
  type SettingGroup,
  type SettingType,
  text,
  url,
  type ValuesOf,
} from '../setting-kinds.js';

export const SINK_NAMES = ['in_memory', 'console', 'redis', 'rabbit', 'kafka', 'webhook'] as const;

export type SinkName = (typeof SINK_NAMES)[number];

const backends = listOf(oneOf(...SINK_NAMES, 'both'));

const sinkNames: SettingType<SinkName[]> = {
  expects: backends.expects,
  parse(value) {
    const names = backends.parse(value)?.flatMap((name) => (name === 'both' ? SINK_NAMES.slice(0, 2) : name));
    return names?.length ? [...new Set(names)] : undefined;
  },
};

const webhookKey: SettingType<Buffer> = { expects: WEBHOOK_SECRET_FORM, parse: webhookKeyOf };

const brokerAddress: SettingType<string> = {
  expects: 'host:port',
  parse: (value) =>
    /^[\w.-]+:[1-9]\d*$/.test(value) && URL.canParse(`kafka://${value}`) ? value : undefined,
};

const brokerName: SettingType<string> = {
  expects: 'a name of up to 255 bytes',
  parse: (value) => (/^\P{Cc}+$/u.test(value) && Buffer.byteLength(value) <= 255 ? value : undefined),
};

/** A bare / ? or # ends a password early, and its start would then show in errors as the broker's port. */
function brokerUrl(...schemes: string[]): SettingType<string> {
  const anyUrl = url(...schemes);
  return {
    expects: `${anyUrl.expects}, with any % / ? # or @ in its credentials and path percent-encoded`,
    parse(value) {
      const parsed = anyUrl.parse(value);
      if (!parsed) return undefined;
      const { username, password, pathname, search, hash } = new URL(parsed);
      const cutShort = (pathname + search + hash).includes('@');
      return cutShort || /%(?![\da-f]{2})/i.test(`${username}:${password}`) ? undefined : parsed;
    },
  };
}

const settings = {
  eventsEnabled: {
    kind: flag,
    default: 'true',
    description: 'Turns publishing and ingest on or off. The audit log is kept either way.',
  },
  eventsBackend: {
    kind: sinkNames,
    default: 'in_memory',
    description:
      'The sinks: any of `in_memory`, `console`, `redis`, `rabbit`, `kafka` and `webhook`. `both` is the first two.',
  },
  eventsFilterMode: {
    kind: oneOf('allow_all', 'include', 'exclude'),
    default: 'allow_all',
    description:
      'Publishes every type (`allow_all`), the listed types (`include`) or the others (`exclude`).',
  },
  eventsTypes: {
    kind: listOf(matching(/^[^*]+\*?$/, 'an event type, or the start of one and then *')),
    description: 'The event types of the filter. A final `*` is a wildcard, as in `token_*`.',
  },
  eventsMaxAttempts: {
    kind: integer(1, 1000),
    default: '20',
    description: 'How often a sink may reject an event before it is parked. Outages do not count.',
  },
  eventsBufferSize: {
    kind: integer(10, 1_000_000),
    default: '10000',
    description: 'How many high-volume events may wait in memory for each sink.',
  },
  eventsPublicIngest: {
    kind: flag,
    defaultNote: '`true` when local',
    description: 'Lets anyone call `/events/ingest` without a token.',
  },
  eventsIdempotencyExpiration: {
    kind: seconds(DAY, 365 * DAY),
    default: String(DAY),
    description: 'How long `/events/ingest` remembers an idempotency key. A day or more.',
  },
  auditRetention: {
    kind: seconds(DAY, 3650 * DAY),
    default: String(90 * DAY),
    description: 'How long the audit log keeps an event. A day or more.',
  },
  eventsRedisUrl: {
    kind: redisUrl(brokerUrl(...REDIS_SCHEMES)),
    secret: true,
    description: 'The Redis server, Cluster or Sentinel set of the `redis` sink.',
  },
  eventsRedisStream: { kind: text(), default: 'portico.events', description: 'The key of the stream.' },
  eventsRedisMaxlen: {
    kind: integer(1, 1_000_000_000),
    defaultNote: 'no limit',
    description: 'Trims the stream to about this many entries, read or not.',
  },
  eventsRabbitUrl: {
    kind: brokerUrl('amqp', 'amqps'),
    secret: true,
    description: 'The RabbitMQ of the `rabbit` sink.',
  },
  eventsRabbitExchange: {
    kind: brokerName,
    default: 'portico.events',
    description: 'The exchange. If it is missing, it is created as a durable topic exchange.',
  },
  eventsRabbitRoutingKey: {
    kind: brokerName,
    defaultNote: "the event's type",
    description: 'The routing key of every message.',
  },
  eventsKafkaBrokers: {
    kind: listOf(brokerAddress),
    description: 'The `host:port` of each bootstrap broker.',
  },
  eventsKafkaTopic: {
    kind: matching(/^[\w.-]{1,249}$/, 'up to 249 letters, digits, dots, dashes or underscores'),
    default: 'portico.events',
    description: 'The topic.',
  },
  eventsKafkaClientId: {
    kind: brokerName,
    default: 'portico',
    description: 'The client id that brokers see.',
  },
  eventsKafkaTls: {
    kind: flag,
    defaultNote: '`true` with a CA or certificate file',
    description: 'Connects to Kafka with TLS.',
  },
  eventsKafkaTlsCaFile: { kind: text(), description: "A PEM file with the brokers' certificate authority." },
  eventsKafkaTlsCertFile: { kind: text(), description: 'A PEM file with a client certificate for Kafka.' },
  eventsKafkaTlsKeyFile: { kind: text(), description: "A PEM file with that certificate's key." },
  eventsKafkaSaslMechanism: {
    kind: oneOf('plain', 'scram-sha-256', 'scram-sha-512'),
    default: 'plain',
    description: '`plain`, `scram-sha-256` or `scram-sha-512`.',
  },
  eventsKafkaSaslUsername: { kind: text(), description: 'Turns SASL on, with this user name.' },
  eventsKafkaSaslPassword: { kind: text(), secret: true, description: 'The SASL password.' },
  eventsWebhookUrl: {
    kind: url('https', 'http'),
    secret: true,
    description: 'Where the `webhook` sink posts each event.',
  },
  eventsWebhookSecret: {
    kind: listOf(webhookKey),
    secret: true,
    description:
      'Signs webhooks: `whsec_` and 24 to 64 bytes in base64. To rotate it, list both the old and the new one.',
  },
} satisfies SettingGroup['settings'];

type Values = ValuesOf<{ title: string; settings: typeof settings }>;

function findConflict(values: Values): string | undefined {
  const uses = (sink: SinkName): boolean => values.eventsEnabled && values.eventsBackend.includes(sink);
  const { eventsKafkaSaslUsername: username, eventsKafkaSaslPassword: password } = values;
  const { eventsKafkaTlsCertFile: certificate, eventsKafkaTlsKeyFile: key } = values;
  const needs: [name: string, given: unknown, neededBy: string, needed: unknown][] = [
    ['REDIS_URL', values.eventsRedisUrl, 'the redis sink', uses('redis')],
    ['RABBIT_URL', values.eventsRabbitUrl, 'the rabbit sink', uses('rabbit')],
    ['KAFKA_BROKERS', values.eventsKafkaBrokers?.length, 'the kafka sink', uses('kafka')],
    ['WEBHOOK_URL', values.eventsWebhookUrl, 'the webhook sink', uses('webhook')],
    ['WEBHOOK_SECRET', values.eventsWebhookSecret?.length, 'the webhook sink', uses('webhook')],
    ['TYPES', values.eventsTypes?.length, 'the include filter', values.eventsFilterMode === 'include'],
    ['KAFKA_SASL_PASSWORD', password, 'a SASL user name', username],
    ['KAFKA_SASL_USERNAME', username, 'a SASL password', password],
    ['KAFKA_TLS_KEY_FILE', key, 'a client certificate', certificate],
    ['KAFKA_TLS_CERT_FILE', certificate, 'a client key', key],
  ];
  const [name, , neededBy] = needs.find(([, given, , needed]) => needed && !given) ?? [];
  return name && `OAUTH2_EVENTS_${name} is required with ${neededBy}.`;
}

export const eventSettings = { title: 'Events', settings, findConflict } satisfies SettingGroup;
