import type { Settings } from '../config/settings.js';
import { readSmtpUrl } from '../mail/smtp-url.js';
import { readRedisUrl } from '../redis/redis-url.js';
import { readAmqpUrl } from './amqp-url.js';
import { Proxies } from './proxies.js';

/** One sentence for each part of an outside service's URL that has no effect. */
export function serviceWarnings(settings: Settings): string[] {
  const { redisUrl, smtpUrl, eventsRedisUrl, eventsRabbitUrl, eventsWebhookUrl } = settings;
  return [
    new Proxies(settings).warnings,
    redisUrl && readRedisUrl(redisUrl, 'OAUTH2_REDIS_URL').warnings,
    smtpUrl && readSmtpUrl(smtpUrl).warnings,
    eventsRedisUrl && readRedisUrl(eventsRedisUrl, 'OAUTH2_EVENTS_REDIS_URL').warnings,
    eventsRabbitUrl && readAmqpUrl(eventsRabbitUrl).warnings,
    eventsWebhookUrl &&
      new URL(eventsWebhookUrl).hash &&
      'OAUTH2_EVENTS_WEBHOOK_URL has a fragment, which is ignored.',
  ].flatMap((warnings) => warnings || []);
}
