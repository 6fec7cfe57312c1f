import type { SinkName } from '../config/groups/event.settings.js';
import type { Settings } from '../config/settings.js';
import { readSmtpUrl } from '../mail/smtp-url.js';
import { readRedisUrl } from '../redis/redis-url.js';
import { readAmqpUrl } from './amqp-url.js';
import { Proxies } from './proxies.js';

/** One sentence for each part of an outside service's settings that has no effect. */
export function serviceWarnings(settings: Settings): string[] {
  const { redisUrl, smtpUrl, eventsRedisUrl, eventsRabbitUrl, eventsWebhookUrl } = settings;
  const hasKafkaFiles = settings.eventsKafkaTlsCaFile ?? settings.eventsKafkaTlsCertFile;
  return [
    new Proxies(settings).warnings,
    redisUrl && readRedisUrl(redisUrl, 'OAUTH2_REDIS_URL').warnings,
    smtpUrl && readSmtpUrl(smtpUrl).warnings,
    eventsRedisUrl && readRedisUrl(eventsRedisUrl, 'OAUTH2_EVENTS_REDIS_URL').warnings,
    eventsRabbitUrl && readAmqpUrl(eventsRabbitUrl).warnings,
    eventsWebhookUrl &&
      new URL(eventsWebhookUrl).hash &&
      'OAUTH2_EVENTS_WEBHOOK_URL has a fragment, which is ignored.',
    settings.eventsKafkaTls === false &&
      hasKafkaFiles &&
      'The OAUTH2_EVENTS_KAFKA_TLS_ files are ignored, because OAUTH2_EVENTS_KAFKA_TLS is false.',
    settings.eventsKafkaSaslMechanism !== 'plain' &&
      !settings.eventsKafkaSaslUsername &&
      'OAUTH2_EVENTS_KAFKA_SASL_MECHANISM is ignored without OAUTH2_EVENTS_KAFKA_SASL_USERNAME.',
    unusedSinks(settings),
  ].flatMap((warnings) => warnings || []);
}

function unusedSinks(settings: Settings): string[] {
  const addresses: [SinkName, string, unknown][] = [
    ['redis', 'REDIS_URL', settings.eventsRedisUrl],
    ['rabbit', 'RABBIT_URL', settings.eventsRabbitUrl],
    ['kafka', 'KAFKA_BROKERS', settings.eventsKafkaBrokers],
    ['webhook', 'WEBHOOK_URL', settings.eventsWebhookUrl],
  ];
  return addresses
    .filter(
      ([sink, , address]) => address && settings.eventsEnabled && !settings.eventsBackend.includes(sink),
    )
    .map(
      ([sink, name]) =>
        `OAUTH2_EVENTS_${name} is ignored, because OAUTH2_EVENTS_BACKEND does not list ${sink}.`,
    );
}
