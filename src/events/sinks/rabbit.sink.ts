import type { ChannelModel, ConfirmChannel, Message } from 'amqplib';
import type { Settings } from '../../platform/config/settings.js';
import { Connection } from './connection.js';
import { BROKER_RETRY_DELAY, type Failure, type OutgoingEvent, type Sink } from './sink.js';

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

  constructor(private readonly settings: Settings) {}

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const { eventsRabbitExchange: exchange, eventsRabbitRoutingKey: routingKey } = this.settings;
    const { channel, life } = await this.connection.get();
    const reasons = new Map<string, string>();
    // An unroutable message is returned, and then confirmed like any other.
    const onReturn = ({ properties }: Message): unknown =>
      reasons.set(String(properties.messageId), `unroutable: no queue bound to ${exchange} takes it`);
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

  disconnect(): void {
    this.connection.drop();
  }

  private async connect(life: AbortController): Promise<Link> {
    const { connect } = await import('amqplib');
    const socketOptions = { noDelay: true, keepAlive: true, signal: life.signal };
    const broker = await connect(this.settings.eventsRabbitUrl ?? '', socketOptions);
    const end = (error?: Error): void => life.abort(error ?? new Error('the connection closed'));
    broker.on('error', end).on('close', end);
    broker.on('blocked', (reason) => end(new Error(`the broker blocks publishers: ${reason}`)));
    await this.ensureExchange(broker);
    const channel = await broker.createConfirmChannel();
    channel.on('error', end).on('close', () => end());
    return { channel, life };
  }

  /** An exchange that exists is used as it is, whatever its type, and needs no right to configure. */
  private async ensureExchange(broker: ChannelModel): Promise<void> {
    const exchange = this.settings.eventsRabbitExchange;
    // A failed call closes its channel, and reports the error itself.
    const open = async () => (await broker.createChannel()).on('error', () => undefined);
    let channel = await open();
    await channel.checkExchange(exchange).catch(async (error: { code?: unknown }) => {
      if (error.code !== NOT_FOUND) throw error as Error;
      channel = await open();
      await channel.assertExchange(exchange, 'topic', { durable: true });
    });
    await channel.close();
  }
}
