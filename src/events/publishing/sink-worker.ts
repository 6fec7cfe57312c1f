import { setTimeout as sleep } from 'node:timers/promises';
import { isDatabaseOutage } from '../../platform/database/outage.js';
import { messageOf } from '../../platform/runtime/errors.js';
import type { Logger } from '../../platform/runtime/logger.js';
import type { Failure, OutgoingEvent } from '../sinks/sink.js';
import { backoffSeconds } from './backoff.js';
import type { MemoryQueue } from './memory-queue.js';
import type { MonitoredSink } from './monitored-sink.js';
import type { Queue } from './queue.js';

/** How soon it finds what nobody woke it for: retries, and what another replica left behind. */
const POLL_MS = 500;

/** A pause after each round, so that a busy server sends batches instead of single events. */
const LINGER_MS = 25;

/** With the probe's deadline, this keeps attempts at most 15 s apart. */
const MAX_OUTAGE_DELAY = 10;

const SHUTDOWN_LIMIT_MS = 5000;

interface Outage {
  cause: string;
  retryAfter?: number;
}

/** Delivers events to one sink, at that sink's own pace. */
export class SinkWorker {
  private readonly stopping = new AbortController();
  private running?: Promise<void>;
  private woken = false;
  private endIdle?: () => void;
  private outage?: Outage;
  private failedRounds = 0;

  constructor(
    readonly watched: MonitoredSink,
    readonly buffer: MemoryQueue,
    private readonly outbox: Queue,
    private readonly logger: Logger,
  ) {}

  start(): void {
    this.running = this.run();
  }

  wake(): void {
    this.woken = true;
    this.endIdle?.();
  }

  add(event: OutgoingEvent): void {
    this.buffer.add(event);
    if (this.buffer.length === 1) this.wake();
  }

  /** Sends what is in memory and a last batch of the outbox, for as long as the sink takes them. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.wake();
    const deadline = setTimeout(() => this.watched.close(), SHUTDOWN_LIMIT_MS);
    await this.running;
    if (!this.outage?.retryAfter) {
      this.outage = undefined;
      while (this.buffer.length > 0 && !this.outage) await this.deliver(this.buffer);
      if (!this.outage) await this.deliver(this.outbox);
    }
    clearTimeout(deadline);
    this.watched.close();
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal }).catch(() => undefined);
    while (!signal.aborted) {
      this.woken = false;
      const more = await this.round();
      if (this.outage) {
        const { retryAfter = 0 } = this.outage;
        await pause(Math.max(backoffSeconds(this.failedRounds, MAX_OUTAGE_DELAY), retryAfter) * 1000);
      } else if (!more) {
        await pause(LINGER_MS);
        await this.idle();
      }
    }
  }

  /** @returns whether more is waiting */
  private async round(): Promise<boolean> {
    const { name: sink } = this.watched.sink;
    this.outage = undefined;
    // Nothing is claimed for a sink that is still away, so that a replica which reaches it can do the work.
    if (this.failedRounds > 0) await this.watched.probe().catch((error: unknown) => this.failWith(error));
    let more = false;
    // The queues take turns to go first, in case it is only the head of one that the sink cannot take.
    const queues = this.failedRounds % 2 ? [this.buffer, this.outbox] : [this.outbox, this.buffer];
    for (const queue of queues) more = (!this.outage && (await this.deliver(queue))) || more;

    const { cause } = (this.outage as Outage | undefined) ?? {};
    if (cause && this.failedRounds === 0)
      this.logger.warn('sink is unavailable; events wait', { sink, cause });
    if (!cause && this.failedRounds > 0) this.logger.info('sink is available again', { sink });
    this.failedRounds = cause ? this.failedRounds + 1 : 0;
    return more;
  }

  /** @returns whether the batch was full */
  private async deliver(queue: Queue): Promise<boolean> {
    const { name: sink, batchSize } = this.watched.sink;
    try {
      const events = await queue.take(batchSize);
      if (events.length === 0) return false;
      const failures = await this.watched.publish(events).catch((error: unknown) => this.failWith(error));
      if (failures) this.backOffIfAsked(failures, events.length);
      await (failures ? queue.settle(events, failures) : queue.release(events));
      return events.length === batchSize;
    } catch (error) {
      // Whatever was claimed comes due again when its lease ends.
      if (!isDatabaseOutage(error)) this.logger.error('the outbox could not be worked on', error, { sink });
      return false;
    }
  }

  /** A sink that puts off a whole batch, or names a time to come back, is left alone for a while. */
  private backOffIfAsked(failures: Failure[], sent: number): void {
    const deferred = failures.filter(({ rejected }) => !rejected);
    const retryAfter = Math.max(0, ...deferred.map((failure) => failure.retryAfter ?? 0));
    if (deferred[0] && (deferred.length === sent || retryAfter > 0))
      this.outage = { cause: deferred[0].reason, retryAfter };
  }

  private failWith(error: unknown): undefined {
    this.outage = { cause: messageOf(error) };
  }

  private async idle(): Promise<void> {
    if (this.woken || this.stopping.signal.aborted) return;
    let poll: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => (poll = setTimeout((this.endIdle = resolve), POLL_MS)));
    clearTimeout(poll);
    this.endIdle = undefined;
  }
}
