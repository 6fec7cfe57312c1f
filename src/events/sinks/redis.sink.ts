import type { Settings } from '../../platform/config/settings.js';
import type { RedisClient } from '../../platform/redis/redis-client.js';
import { RedisConnector } from '../../platform/redis/redis-connector.js';
import { Connection } from './connection.js';
import { RecentEvents } from './recent-events.js';
import { BROKER_RETRY_DELAY, type Failure, type OutgoingEvent, type Sink } from './sink.js';

/** Any other error, such as OOM, READONLY or LOADING, is about the server and not about the event. */
const REJECTION = /^(WRONGTYPE|ERR) (?!max number of clients)/;

/** Redis looks at an entry's id only once it has found that it would take the write. */
const IMPOSSIBLE_ID = '0-0';

/** Appends to a Redis stream. The reply to `XADD` is the acknowledgement. */
export class RedisSink implements Sink {
  readonly name = 'redis';
  readonly batchSize = 500;
  readonly maxRetryDelay = BROKER_RETRY_DELAY;
  private readonly connection = new Connection((life) => this.connect(life));
  private readonly recent = new RecentEvents();
  private master?: string;
  private readonly connector: RedisConnector;

  constructor(private readonly settings: Settings) {
    this.connector = new RedisConnector(settings.eventsRedisUrl ?? '', 'OAUTH2_EVENTS_REDIS_URL', settings);
  }

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const failures = await this.append(await this.connection.get(), events);
    if (this.master)
      this.recent.add(events.filter(({ id }) => !failures.some((failure) => failure.id === id)));
    return failures;
  }

  /** A server that is full, read-only or without the stream's slot would still answer a PING. */
  async probe(): Promise<void> {
    const redis = await this.connection.get();
    await redis.xadd(this.settings.eventsRedisStream, IMPOSSIBLE_ID, 'probe', '').catch((error: Error) => {
      if (!error.message.includes(`greater than ${IMPOSSIBLE_ID}`)) throw error;
    });
    this.recent.prune();
  }

  async inspect(): Promise<undefined> {
    await this.probe();
    const stream = this.settings.eventsRedisStream;
    // A user who may only XADD cannot ask.
    const type = await (await this.connection.get()).type(stream).catch(() => 'none');
    if (type !== 'none' && type !== 'stream')
      throw new Error(`WRONGTYPE ${stream} is a ${type}, not a stream`);
  }

  disconnect(): void {
    this.connection.drop();
  }

  /** Replication is asynchronous, and a master takes writes for a while after Sentinel has replaced it. */
  private async connect(life: AbortController): Promise<RedisClient> {
    const redis = await this.connector.connect(life);
    const { master } = this.connector;
    if (master !== this.master) await this.append(redis, this.recent.all());
    this.master = master;
    return redis;
  }

  private async append(redis: RedisClient, events: OutgoingEvent[]): Promise<Failure[]> {
    const { eventsRedisStream: stream, eventsRedisMaxlen: maxlen } = this.settings;
    const trim = maxlen ? ['MAXLEN', '~', maxlen] : [];
    const pipeline = redis.pipeline();
    for (const { id, type, envelope } of events)
      pipeline.xadd(stream, ...trim, '*', 'id', id, 'type', type, 'envelope', envelope);
    const replies = await pipeline.exec();
    return events.flatMap(({ id }, index) => {
      const [error] = replies?.[index] ?? [new Error('Redis did not reply')];
      if (error && !REJECTION.test(error.message)) throw error;
      return error ? { id, reason: error.message, rejected: true } : [];
    });
  }
}
