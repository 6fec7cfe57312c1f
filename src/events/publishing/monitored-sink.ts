import type { Clock } from '../../platform/runtime/clock.js';
import { messageOf } from '../../platform/runtime/errors.js';
import { FailureLog } from '../../platform/runtime/failure-log.js';
import type { Logger } from '../../platform/runtime/logger.js';
import type { EventMetrics } from '../event-metrics.js';
import type { Failure, OutgoingEvent, Sink } from '../sinks/sink.js';

const PROBE_TIMEOUT_MS = 5000;
const PUBLISH_TIMEOUT_MS = 20_000;

/** How long a caller waits for a probe, and how long its result serves other callers. */
const HEALTH_TIMEOUT_MS = 2000;
const HEALTH_SHARED_MS = 1000;
/** For a sink that failed its last probe, so that one that hangs holds up no page. */
const RECHECK_TIMEOUT_MS = 500;

/** How long a failed delivery counts against a sink that gets no other chance. */
const FAILURE_REMEMBERED_MS = 60_000;

const STOPPING = 'the server is stopping';

export interface SinkHealth {
  name: string;
  healthy: boolean;
  error?: string;
}

/** Puts deadlines on a sink, and knows its health. */
export class MonitoredSink {
  private readonly pending = new Set<(error: Error) => void>();
  private readonly log: FailureLog;
  private lastFailure?: { reason: string; untilMs: number };
  private lastCheck?: { problem: Promise<string | undefined>; startedAt: number };
  private lastProbeError?: string;
  private publishing = false;
  private closed = false;

  constructor(
    readonly sink: Sink,
    private readonly metrics: EventMetrics,
    logger: Logger,
    private readonly clock: Clock,
  ) {
    this.log = new FailureLog(logger, clock);
  }

  async probe(): Promise<void> {
    try {
      await this.within(PROBE_TIMEOUT_MS, () => this.sink.probe());
      this.lastProbeError = undefined;
    } catch (error) {
      const cause = (this.lastProbeError = messageOf(error));
      if (!this.closed) this.log.warn('sink failed its probe', 'probe', { sink: this.sink.name, cause });
      // A connection that failed or hung is in an unknown state, but one that is busy has its own deadline.
      if (!this.publishing) this.sink.disconnect();
      throw error;
    }
  }

  /** @throws if the sink cannot be reached */
  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const sink = this.sink.name;
    this.publishing = true;
    const failures = await this.within(PUBLISH_TIMEOUT_MS, () => this.sink.publish(events))
      .finally(() => (this.publishing = false))
      .catch((error: unknown) => {
        this.sink.disconnect();
        this.metrics.failures.inc({ sink }, events.length);
        this.remember(messageOf(error));
        if (!this.closed)
          this.log.warn('sink did not take events', 'events', {
            sink,
            count: events.length,
            cause: messageOf(error),
          });
        throw error;
      });
    this.metrics.delivered.inc({ sink }, events.length - failures.length);
    this.metrics.failures.inc({ sink }, failures.length);
    const [first] = failures;
    if (first)
      this.log.warn('sink did not take events', 'events', {
        sink,
        count: failures.length,
        cause: first.detail ?? first.reason,
      });
    if (first && failures.length === events.length) this.remember(first.reason, first.retryAfter);
    else this.lastFailure = undefined;
    return failures;
  }

  /** A sink is healthy if it answers now, and did not just turn down all that it was sent. */
  async health(): Promise<SinkHealth> {
    const startedAt = performance.now();
    if (!this.lastCheck || startedAt - this.lastCheck.startedAt > HEALTH_SHARED_MS) {
      // Some refusals take longer than a caller waits, such as RabbitMQ's of a password.
      const timeoutMs = this.lastProbeError ? RECHECK_TIMEOUT_MS : HEALTH_TIMEOUT_MS;
      const problem = this.within(timeoutMs, () => this.probe()).then(
        () => undefined,
        (error: unknown) => this.lastProbeError ?? messageOf(error),
      );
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
    for (const fail of this.pending) fail(new Error(STOPPING));
    this.sink.disconnect();
  }

  private remember(reason: string, retryAfter = 0): void {
    this.lastFailure = { reason, untilMs: this.clock.now() + retryAfter * 1000 + FAILURE_REMEMBERED_MS };
  }

  private async within<Result>(timeoutMs: number, work: () => Promise<Result>): Promise<Result> {
    if (this.closed) throw new Error(STOPPING);
    let fail!: (error: Error) => void;
    const failed = new Promise<never>((_, reject) => this.pending.add((fail = reject)));
    const deadline = setTimeout(() => fail(new Error(`no answer within ${timeoutMs / 1000} s`)), timeoutMs);
    try {
      return await Promise.race([work(), failed]);
    } finally {
      clearTimeout(deadline);
      this.pending.delete(fail);
    }
  }
}
