import type { ChannelModel, ConfirmChannel, Message } from 'amqplib';
import type { Settings } from '../../platform/config/settings.js';
import { readAmqpUrl } from '../../platform/outbound/amqp-url.js';
import { secureContextOf } from '../../platform/outbound/tls-options.js';
import { Connection } from './connection.js';
import { BROKER_RETRY_DELAY, type SinkWarning, type Failure, type OutgoingEvent, type Sink } from './sink.js';

const NOT_FOUND = 404;

interface Link {
  channel: ConfirmChannel;
  life: AbortController;
}

/** Publishes persistent, mandatory messages to a RabbitMQ exchange, and waits for their confirms. */
export class RabbitSink implements Sink {
  readonly name = 'rabbit';
  readonly batchSize = 200;
  readonly maxRetryDelay = BROKER_RETRY_DELAY;
  private readonly connection = new Connection((life) => this.connect(life));
  private readonly inspection = new Connection((life) => this.openBroker(life));

  constructor(private readonly settings: Settings) {}

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const { eventsRabbitExchange: exchange, eventsRabbitRoutingKey: routingKey } = this.settings;
    const { channel, life } = await this.connection.get();
    const reasons = new Map<string, string>();
    // An unroutable message is returned, and then confirmed like any other.
    const onReturn = ({ properties, fields }: Message): void => {
      const { replyText } = fields as { replyText?: string };
      reasons.set(
        String(properties.messageId),
        `unroutable (${replyText}): no queue bound to ${exchange} takes it`,
      );
    };
    const send = ({ id, type, envelope }: OutgoingEvent): Promise<void> =>
      new Promise((resolve) => {
        const options = {
          persistent: true,
          mandatory: true,
          contentType: 'application/json',
          messageId: id,
          type,
        };
        channel.publish(exchange, routingKey ?? type, Buffer.from(envelope), options, (error: unknown) => {
          if (error) reasons.set(id, 'the broker refused it (nack)');
          resolve();
        });
      });
    channel.on('return', onReturn);
    await Promise.all(events.map(send)).finally(() => channel.off('return', onReturn));
    // A channel that closes fails its unconfirmed messages too, through no fault of theirs.
    life.signal.throwIfAborted();
    return [...reasons].map(([id, reason]) => ({ id, reason, rejected: true }));
  }

  async probe(): Promise<void> {
    await (await this.connection.get()).channel.checkExchange(this.settings.eventsRabbitExchange);
  }

  /** On a connection of its own, since the usual one creates a missing exchange. */
  async inspect(): Promise<SinkWarning | undefined> {
    const broker = await this.inspection.get();
    const exists = await this.hasExchange(broker);
    await broker.close();
    if (exists) return undefined;
    const exchange = this.settings.eventsRabbitExchange;
    return {
      finding: `RabbitMQ answers, but has no exchange ${exchange}, so no queue would take an event`,
      fix: `Declare ${exchange} as a durable topic exchange and bind a queue to it, or set \`OAUTH2_EVENTS_RABBIT_EXCHANGE\`.`,
    };
  }

  disconnect(): void {
    this.connection.drop();
    this.inspection.drop();
  }

  private async connect(life: AbortController): Promise<Link> {
    const broker = await this.openBroker(life);
    // An exchange that exists is used as it is, whatever its type, and needs no right to configure.
    const exists = await this.hasExchange(broker);
    const channel = await broker.createConfirmChannel();
    channel.on('error', (error: Error) => life.abort(error));
    channel.on('close', () => life.abort(new Error('the channel closed')));
    if (!exists) await channel.assertExchange(this.settings.eventsRabbitExchange, 'topic', { durable: true });
    return { channel, life };
  }

  private async openBroker(life: AbortController): Promise<ChannelModel> {
    const { connect, credentials } = await import('amqplib');
    const { url, tls, servername, external, timeoutMs } = readAmqpUrl(this.settings.eventsRabbitUrl ?? '');
    const socketOptions = {
      noDelay: true,
      keepAlive: true,
      signal: life.signal,
      timeout: timeoutMs,
      servername,
      secureContext: tls && secureContextOf(tls, 'OAUTH2_EVENTS_RABBIT_URL', this.settings),
      credentials: external ? credentials.external() : undefined,
    };
    const broker = await connect(url.href, socketOptions);
    const end = (error?: Error): void => life.abort(error ?? new Error('the connection closed'));
    broker.on('error', end).on('close', end);
    broker.on('blocked', (reason) => end(new Error(`the broker blocks publishers: ${reason}`)));
    return broker;
  }

  private async hasExchange(broker: ChannelModel): Promise<boolean> {
    // A failed call closes its channel, and reports the error itself.
    const channel = (await broker.createChannel()).on('error', () => undefined);
    try {
      await channel.checkExchange(this.settings.eventsRabbitExchange);
    } catch (error) {
      if ((error as { code?: unknown }).code === NOT_FOUND) return false;
      throw error;
    }
    await channel.close();
    return true;
  }
}
