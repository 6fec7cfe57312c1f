import { setTimeout as sleep } from 'node:timers/promises';

const PROBE_PAUSE_MS = 200;

/**
 * Notices a database that has stopped answering. From then on work fails at once until a probe gets through,
 * so that a request does not wait out one timeout after another: for its turn, a connection and a query.
 */
export class CircuitBreaker {
  isOpen = false;
  private lastAnswerAt = 0;
  private retired = false;

  constructor(private readonly probe: () => Promise<unknown>) {}

  answered(at: number): void {
    this.lastAnswerAt = at;
  }

  /** One slow query or a busy pool is no hang: that takes a wait in which nothing was answered at all. */
  timedOut(waitingSince: number): void {
    if (!this.isOpen && this.lastAnswerAt < waitingSince) void this.openUntilAnswered();
  }

  close(): void {
    this.retired = true;
  }

  private async openUntilAnswered(): Promise<void> {
    this.isOpen = true;
    const fails = (): Promise<boolean> =>
      this.probe().then(
        () => false,
        () => true,
      );
    while (!this.retired && (await fails())) await sleep(PROBE_PAUSE_MS, undefined, { ref: false });
    this.answered(performance.now());
    this.isOpen = false;
  }
}
