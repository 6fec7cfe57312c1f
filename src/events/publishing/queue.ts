import type { Failure, OutgoingEvent } from '../sinks/sink.js';

/** Where the events of one sink wait. */
export interface Queue<Event extends OutgoingEvent = OutgoingEvent> {
  take(limit: number): Promise<Event[]>;
  /** The sink answered: all that are not among the failures are delivered. */
  settle(events: Event[], failures: Failure[]): Promise<void>;
  /** The sink could not be reached: the events go back to the front. */
  release(events: Event[]): Promise<void>;
}
