import type { Clock } from '../../platform/runtime/clock.js';
import type { Logger } from '../../platform/runtime/logger.js';
import {
  LEASE_SECONDS,
  type ClaimedEvent,
  type OutboxService,
  type Retry,
} from '../outbox/outbox.service.js';
import type { Failure, Sink } from '../sinks/sink.js';
import { timeOf } from '../timed-ids.js';
import { backoffSeconds } from './backoff.js';
import type { Queue } from './queue.js';

const MAX_ERROR_LENGTH = 500;

/** One sink's part of the outbox. What it takes stays leased until it is settled or given back. */
export class OutboxQueue implements Queue<ClaimedEvent> {
  private renewal?: NodeJS.Timeout;
  private renewing?: Promise<void>;

  constructor(
    private readonly sink: Sink,
    private readonly outbox: OutboxService,
    private readonly maxAttempts: number,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  async take(limit: number): Promise<ClaimedEvent[]> {
    const events = await this.outbox.claim(this.sink.name, limit);
    const renew = (): void => {
      const ids = events.map(({ id }) => id);
      // If the lease runs out, another replica sends the events too, which at-least-once allows.
      this.renewing = this.outbox.renew(this.sink.name, ids).catch(() => undefined);
    };
    if (events.length > 0) this.renewal = setInterval(renew, (LEASE_SECONDS * 1000) / 3);
    return events;
  }

  async settle(events: ClaimedEvent[], failures: Failure[]): Promise<void> {
    await this.stopRenewing();
    const { name: sink, maxRetryDelay } = this.sink;
    const failed = new Map(failures.map((failure) => [failure.id, failure]));
    const delivered = events.map(({ id }) => id).filter((id) => !failed.has(id));
    await this.outbox.remove(sink, delivered);

    const retries: Retry[] = [];
    for (const { id, type, attempts: before } of events) {
      const failure = failed.get(id);
      if (!failure) continue;
      const attempts = failure.rejected ? before + 1 : before;
      if (failure.rejected && attempts >= this.maxAttempts) {
        const cause = failure.reason.slice(0, MAX_ERROR_LENGTH).replaceAll('\0', '');
        await this.outbox.park(sink, id, cause);
        this.logger.warn('event parked', { sink, event_id: id, type, attempts, cause });
      } else {
        const delay = failure.rejected ? backoffSeconds(attempts, maxRetryDelay) : 0;
        const dueAt = this.clock.secondsFromNow(Math.max(delay, failure.retryAfter ?? 0));
        retries.push({ id, attempts, dueAt });
      }
    }
    await this.outbox.retry(sink, retries);
  }

  async release(events: ClaimedEvent[]): Promise<void> {
    await this.stopRenewing();
    const retries = events.map(({ id, attempts }) => ({ id, attempts, dueAt: timeOf(id) }));
    await this.outbox.retry(this.sink.name, retries);
  }

  private async stopRenewing(): Promise<void> {
    clearInterval(this.renewal);
    await this.renewing;
  }
}
