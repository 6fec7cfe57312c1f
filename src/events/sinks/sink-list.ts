import type { SinkName } from '../../platform/config/groups/event.settings.js';
import type { Settings } from '../../platform/config/settings.js';
import type { HttpClient } from '../../platform/outbound/http-client.js';
import { ConsoleSink } from './console.sink.js';
import { KafkaSink } from './kafka.sink.js';
import { RabbitSink } from './rabbit.sink.js';
import { RedisSink } from './redis.sink.js';
import type { Sink } from './sink.js';
import { WebhookSink } from './webhook.sink.js';

/** The sinks that are fed from the outbox. */
export const SINKS: Record<
  Exclude<SinkName, 'in_memory'>,
  new (settings: Settings, http: HttpClient) => Sink
> = {
  console: ConsoleSink,
  redis: RedisSink,
  rabbit: RabbitSink,
  kafka: KafkaSink,
  webhook: WebhookSink,
};
