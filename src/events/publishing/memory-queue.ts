import type { DropReason } from '../event-metrics.js';
import type { Failure, OutgoingEvent } from '../sinks/sink.js';
import type { Queue } from './queue.js';

/** The bounded buffer of one sink's high-volume events. When it is full, new events are dropped. */
export class MemoryQueue implements Queue {
  private events: OutgoingEvent[] = [];
  private inFlight = 0;

  constructor(
    private readonly capacity: number,
    private readonly onDrop: (reason: DropReason, count: number) => void,
  ) {}

  get length(): number {
    return this.events.length;
  }

  add(event: OutgoingEvent): void {
    if (this.events.length + this.inFlight < this.capacity) this.events.push(event);
    else this.onDrop('buffer_full', 1);
  }

  take(limit: number): Promise<OutgoingEvent[]> {
    const taken = this.events.splice(0, limit);
    this.inFlight = taken.length;
    return Promise.resolve(taken);
  }

  settle(events: OutgoingEvent[], failures: Failure[]): Promise<void> {
    const deferred = new Set(failures.filter(({ rejected }) => !rejected).map(({ id }) => id));
    if (failures.length > deferred.size) this.onDrop('rejected', failures.length - deferred.size);
    this.events.push(...events.filter(({ id }) => deferred.has(id)));
    this.inFlight = 0;
    return Promise.resolve();
  }

  release(events: OutgoingEvent[]): Promise<void> {
    this.events = [...events, ...this.events];
    this.inFlight = 0;
    return Promise.resolve();
  }
}
