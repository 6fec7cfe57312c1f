import type { Clock } from './clock.js';
import type { LogFields, Logger } from './logger.js';

const WINDOW_MS = 60_000;
const MAX_SUBJECTS = 50;
/** A service's words may differ each time, as when they hold a request id. */
const MAX_CAUSES = 3;
const MAX_CAUSE_LENGTH = 1000;

/** Warns of an outside service's failures without flooding the log: a cause that repeats gets a line a minute. */
export class FailureLog {
  private readonly causesBySubject = new Map<string, Set<string>>();
  private windowEndsAt = 0;
  private unlogged = 0;

  constructor(
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  /** @param subject what failed, such as a host or a client */
  warn(message: string, subject: string, fields: LogFields & { cause: string }): void {
    if (this.clock.now() >= this.windowEndsAt) {
      this.windowEndsAt = this.clock.now() + WINDOW_MS;
      this.causesBySubject.clear();
    }
    const known = this.causesBySubject.get(subject);
    const hasRoom = known
      ? known.size < MAX_CAUSES && !known.has(fields.cause)
      : this.causesBySubject.size < MAX_SUBJECTS;
    if (!hasRoom) return void this.unlogged++;
    this.causesBySubject.set(subject, (known ?? new Set<string>()).add(fields.cause));
    this.logger.warn(message, {
      ...fields,
      cause: fields.cause.slice(0, MAX_CAUSE_LENGTH),
      unlogged_failures: this.unlogged || undefined,
    });
    this.unlogged = 0;
  }
}
