import type { EventEnvelope } from '../envelope.js';
import type { OutgoingEvent } from './sink.js';

const CAPACITY = 1000;

/** The latest events of this replica. It would not survive a crash anyway, so it is fed without the outbox. */
export class InMemorySink {
  private readonly ring: OutgoingEvent[] = [];
  private next = 0;

  keep(event: OutgoingEvent): void {
    this.ring[this.next] = event;
    this.next = (this.next + 1) % CAPACITY;
  }

  /** Newest first. */
  recent(): EventEnvelope[] {
    const oldestFirst = [...this.ring.slice(this.next), ...this.ring.slice(0, this.next)];
    return oldestFirst.map(({ envelope }) => JSON.parse(envelope) as EventEnvelope).reverse();
  }
}
