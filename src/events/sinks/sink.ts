export interface OutgoingEvent {
  /** Made by the server, and the same on every attempt. For the server's own events it is also `event.id`. */
  readonly id: string;
  readonly type: string;
  /** JSON on one line. */
  readonly envelope: string;
}

/** Why a sink did not take one event. */
export interface Failure {
  id: string;
  /** It must hold no secret. */
  reason: string;
  /** For the log, when there is more to say than is worth storing with the event. */
  detail?: string;
  /** The sink turned down this event, which counts towards parking it. Otherwise the sink was only busy. */
  rejected: boolean;
  /** Seconds. */
  retryAfter?: number;
}

/** Something about a sink that answers, which may still keep events from arriving. */
export interface SinkWarning {
  finding: string;
  fix: string;
}

/** The longest wait before a broker is offered a rejected event again. */
export const BROKER_RETRY_DELAY = 10;

/** Somewhere outside the process that events go. It connects when first used; deadlines and retries are not its job. */
export interface Sink {
  readonly name: string;
  readonly batchSize: number;
  /** The longest wait, in seconds, before an event that it rejected is sent again. */
  readonly maxRetryDelay: number;

  /**
   * Resolves once the other side has acknowledged every event that is not among the failures.
   * @throws if the sink as a whole is unavailable
   */
  publish(events: OutgoingEvent[]): Promise<Failure[]>;

  /** @throws unless the other side answers */
  probe(): Promise<void>;

  /**
   * For the doctor: looks as closely as it can without changing anything on the other side.
   * @throws if events could not be delivered
   */
  inspect(): Promise<SinkWarning | undefined>;

  /** Drops any connection at once. The next call makes a new one. */
  disconnect(): void;
}
