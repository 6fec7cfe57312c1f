import type { Redis } from 'ioredis';
import type { Settings } from '../../platform/config/settings.js';
import { Connection } from './connection.js';
import { BROKER_RETRY_DELAY, type Failure, type OutgoingEvent, type Sink } from './sink.js';

/** Any other error, such as OOM, READONLY or LOADING, is about the server and not about the event. */
const REJECTION = /^(WRONGTYPE|ERR) (?!max number of clients)/;

/** Appends to a Redis stream. The reply to `XADD` is the acknowledgement. */
export class RedisSink implements Sink {
  readonly name = 'redis';
  readonly batchSize = 500;
  readonly maxRetryDelay = BROKER_RETRY_DELAY;
  private readonly connection = new Connection((life) => this.connect(life));

  constructor(private readonly settings: Settings) {}

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const { eventsRedisStream: stream, eventsRedisMaxlen: maxlen } = this.settings;
    const trim = maxlen ? ['MAXLEN', '~', maxlen] : [];
    const pipeline = (await this.connection.get()).pipeline();
    for (const { id, type, envelope } of events)
      pipeline.xadd(stream, ...trim, '*', 'id', id, 'type', type, 'envelope', envelope);
    const replies = await pipeline.exec();
    return events.flatMap(({ id }, index) => {
      const [error] = replies?.[index] ?? [new Error('Redis did not reply')];
      if (error && !REJECTION.test(error.message)) throw error;
      return error ? { id, reason: error.message, rejected: true } : [];
    });
  }

  async probe(): Promise<void> {
    await (await this.connection.get()).ping().catch((error: Error) => {
      // A user who may only XADD has had an answer all the same.
      if (!error.message.startsWith('NOPERM')) throw error;
    });
  }

  disconnect(): void {
    this.connection.drop();
  }

  private async connect(life: AbortController): Promise<Redis> {
    const { Redis } = await import('ioredis');
    life.signal.throwIfAborted();
    const redis = new Redis(this.settings.eventsRedisUrl ?? '', {
      ...{ lazyConnect: true, enableOfflineQueue: false, enableReadyCheck: false },
      ...{ retryStrategy: () => null, disconnectTimeout: 0 },
    });
    // The promise only says that the connection closed. The event says why.
    let cause: Error | undefined;
    redis.on('error', (error: Error) => (cause ??= error)).on('end', () => life.abort());
    life.signal.addEventListener('abort', () => redis.disconnect());
    await redis.connect().catch((error: Error) => (cause ??= error));
    if (cause) throw cause;
    return redis;
  }
}
