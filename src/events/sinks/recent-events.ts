import type { OutgoingEvent } from './sink.js';

const KEPT_FOR_MS = 30_000;
const MAX_CHARACTERS = 8 * 1024 * 1024;

/** The last batches that a server acknowledged, which its successor may lack. */
export class RecentEvents {
  private readonly batches: { at: number; size: number; events: OutgoingEvent[] }[] = [];
  private size = 0;

  add(events: OutgoingEvent[]): void {
    const at = performance.now();
    const size = events.reduce((sum, { envelope }) => sum + envelope.length, 0);
    this.batches.push({ at, size, events });
    this.size += size;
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
