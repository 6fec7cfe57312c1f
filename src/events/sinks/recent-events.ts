import type { OutgoingEvent } from './sink.js';

const KEPT_FOR_MS = 30_000;
const MAX_CHARACTERS = 8 * 1024 * 1024;

/** The last batches that a server acknowledged, which its successor may lack. */
export class RecentEvents {
  private readonly batches: { at: number; size: number; events: OutgoingEvent[] }[] = [];
  private size = 0;

  add(events: OutgoingEvent[]): void {
    const size = events.reduce((sum, { envelope }) => sum + envelope.length, 0);
    this.batches.push({ at: performance.now(), size, events });
    this.size += size;
    this.prune();
  }

  /** Only while the server is well, so that an outage does not use up the time. */
  prune(): void {
    const at = performance.now();
    for (let [oldest] = this.batches; oldest; [oldest] = this.batches) {
      if (this.size <= MAX_CHARACTERS && at - oldest.at <= KEPT_FOR_MS) break;
      this.size -= oldest.size;
      this.batches.shift();
    }
  }

  all(): OutgoingEvent[] {
    return this.batches.flatMap(({ events }) => events);
  }
}
