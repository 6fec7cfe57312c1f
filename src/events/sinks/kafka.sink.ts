import type { Admin, KafkaConfig, Message, Producer } from 'kafkajs';
import type { Settings } from '../../platform/config/settings.js';
import { messageOf } from '../../platform/runtime/errors.js';
import type { EventEnvelope } from '../envelope.js';
import { Connection } from './connection.js';
import { loadKafkaJs } from './kafka-library.js';
import { kafkaOptions, socketsUntil } from './kafka-options.js';
import { BROKER_RETRY_DELAY, type SinkWarning, type Failure, type OutgoingEvent, type Sink } from './sink.js';

const ALL_REPLICAS = -1;

/** MESSAGE_TOO_LARGE, RECORD_LIST_TOO_LARGE and INVALID_RECORD: the errors that are about what was sent. */
const REJECTIONS: unknown[] = [10, 18, 87];

/** Produces to a Kafka topic, and waits until all in-sync replicas have the records. */
export class KafkaSink implements Sink {
  readonly name = 'kafka';
  readonly batchSize = 500;
  readonly maxRetryDelay = BROKER_RETRY_DELAY;
  private readonly connection = new Connection((life) => this.connect(life));
  private readonly options: KafkaConfig;
  private readonly topic: string;

  constructor(settings: Settings) {
    this.options = kafkaOptions(settings);
    this.topic = settings.eventsKafkaTopic;
  }

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const { producer } = await this.connection.get();
    try {
      await producer.send({ topic: this.topic, acks: ALL_REPLICAS, messages: events.map(messageFrom) });
      return [];
    } catch (error) {
      if (!isRejection(error)) throw error;
      if (events.length === 1)
        return events.map(({ id }) => ({ id, reason: messageOf(error), rejected: true }));
      // Kafka refuses a batch as a whole. Halving it finds the records at fault, if size was not the only fault.
      const half = events.length >> 1;
      return [...(await this.publish(events.slice(0, half))), ...(await this.publish(events.slice(half)))];
    }
  }

  async probe(): Promise<void> {
    await (await this.connection.get()).admin.describeCluster();
  }

  /** Lists all topics: a broker may create one that is asked for by name. */
  async inspect(): Promise<SinkWarning | undefined> {
    if ((await (await this.connection.get()).admin.listTopics()).includes(this.topic)) return undefined;
    return {
      finding: `Kafka answers, but shows no topic ${this.topic}`,
      fix: 'Create the topic and let this user write to it, unless the brokers create topics on first use.',
    };
  }

  disconnect(): void {
    this.connection.drop();
  }

  private async connect({ signal }: AbortController): Promise<{ producer: Producer; admin: Admin }> {
    const { Kafka, Partitioners, logLevel } = await loadKafkaJs();
    const kafka = new Kafka({
      ...this.options,
      logLevel: logLevel.NOTHING,
      socketFactory: socketsUntil(signal),
    });
    const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
    const admin = kafka.admin({ retry: this.options.retry });
    // This stops the library's timers.
    signal.addEventListener(
      'abort',
      () => void Promise.allSettled([producer.disconnect(), admin.disconnect()]),
    );
    await Promise.all([producer.connect(), admin.connect()]);
    return { producer, admin };
  }
}

/** The key keeps the events of a user, or else of a client, in one partition. */
function messageFrom({ id, type, envelope }: OutgoingEvent): Message {
  const { event } = JSON.parse(envelope) as EventEnvelope;
  return { key: event.user_id || event.client_id || id, value: envelope, headers: { id, type } };
}

function isRejection(error: unknown): boolean {
  const { code, cause } = error as { code?: unknown; cause?: unknown };
  return REJECTIONS.includes(code) || (Boolean(cause) && isRejection(cause));
}
