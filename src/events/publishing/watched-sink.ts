import type { Clock } from '../../platform/runtime/clock.js';
import { messageOf } from '../../platform/runtime/errors.js';
import type { Logger } from '../../platform/runtime/logger.js';
import type { EventMetrics } from '../event-metrics.js';
import type { Failure, OutgoingEvent, Sink } from '../sinks/sink.js';

const PROBE_TIMEOUT_MS = 4000;
const PUBLISH_TIMEOUT_MS = 20_000;

/** How long a caller waits for a probe, and how long its result serves other callers. */
const HEALTH_TIMEOUT_MS = 2000;
const HEALTH_SHARED_MS = 1000;

/** How long a failed delivery counts against a sink that gets no other chance. */
const FAILURE_REMEMBERED_MS = 60_000;

export interface SinkHealth {
  name: string;
  healthy: boolean;
  error?: string;
}

/** Puts deadlines on a sink, and knows its health. */
export class WatchedSink {
  private readonly pending = new Set<(error: Error) => void>();
  private lastFailure?: { reason: string; untilMs: number };
  private lastCheck?: { problem: Promise<string | undefined>; startedAt: number };
  private closed = false;

  constructor(
    readonly sink: Sink,
    private readonly metrics: EventMetrics,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  probe(): Promise<void> {
    return this.guarded(PROBE_TIMEOUT_MS, () => this.sink.probe());
  }

  /** @throws if the sink cannot be reached */
  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const sink = this.sink.name;
    const failures = await this.guarded(PUBLISH_TIMEOUT_MS, () => this.sink.publish(events)).catch(
      (error: unknown) => {
        this.metrics.failures.inc({ sink }, events.length);
        this.remember(messageOf(error));
        throw error;
      },
    );
    this.metrics.delivered.inc({ sink }, events.length - failures.length);
    this.metrics.failures.inc({ sink }, failures.length);
    const [first] = failures;
    if (first && first.reason !== this.lastFailure?.reason)
      this.logger.warn('sink did not take events', { sink, count: failures.length, cause: first.reason });
    if (first && failures.length === events.length) this.remember(first.reason, first.retryAfter);
    else this.lastFailure = undefined;
    return failures;
  }

  /** A sink is healthy if it answers now, and did not just turn down all that it was sent. */
  async health(): Promise<SinkHealth> {
    const startedAt = performance.now();
    if (!this.lastCheck || startedAt - this.lastCheck.startedAt > HEALTH_SHARED_MS) {
      const problem = this.within(HEALTH_TIMEOUT_MS, this.probe()).then(() => undefined, messageOf);
      this.lastCheck = { problem, startedAt };
    }
    const unreachable = await this.lastCheck.problem;
    const recent = this.lastFailure && this.clock.now() < this.lastFailure.untilMs;
    const error = unreachable ?? (recent ? this.lastFailure?.reason : undefined);
    return { name: this.sink.name, healthy: error === undefined, error };
  }

  /** Fails what is in progress, and all that follows. */
  close(): void {
    this.closed = true;
    for (const fail of this.pending) fail(new Error('the server is stopping'));
    this.sink.disconnect();
  }

  private remember(reason: string, retryAfter = 0): void {
    this.lastFailure = { reason, untilMs: this.clock.now() + retryAfter * 1000 + FAILURE_REMEMBERED_MS };
  }

  /** A connection that failed or hung is in an unknown state, so the next call gets a new one. */
  private async guarded<Result>(timeoutMs: number, call: () => Promise<Result>): Promise<Result> {
    if (this.closed) throw new Error('the server is stopping');
    try {
      return await this.within(timeoutMs, call());
    } catch (error) {
      this.sink.disconnect();
      throw error;
    }
  }

  private within<Result>(timeoutMs: number, work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const fail = (error: Error): void => {
        clearTimeout(deadline);
        this.pending.delete(fail);
        reject(error);
      };
      const deadline = setTimeout(() => fail(new Error(`no answer within ${timeoutMs / 1000} s`)), timeoutMs);
      this.pending.add(fail);
      work.then((result) => {
        clearTimeout(deadline);
        this.pending.delete(fail);
        resolve(result);
      }, fail);
    });
  }
}
