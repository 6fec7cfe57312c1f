import { BROKER_RETRY_DELAY, type Failure, type OutgoingEvent, type Sink } from './sink.js';

/** Writes each envelope as a line of standard output, whatever the log level. */
export class ConsoleSink implements Sink {
  readonly name = 'console';
  readonly batchSize = 200;
  readonly maxRetryDelay = BROKER_RETRY_DELAY;
  private broken?: Error;

  constructor() {
    // Without a listener, a reader that goes away would end the process.
    process.stdout.on('error', (error: Error) => (this.broken = error));
  }

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    // A write for each line: a pipe keeps short writes whole, so the log's lines cannot land inside one.
    for (const { envelope } of events) {
      await new Promise<void>((resolve, reject) =>
        process.stdout.write(`${envelope}\n`, (error) => (error ? reject(error) : resolve())),
      );
    }
    return [];
  }

  probe(): Promise<void> {
    return this.broken ? Promise.reject(this.broken) : Promise.resolve();
  }

  inspect(): Promise<undefined> {
    return this.probe().then(() => undefined);
  }

  disconnect(): void {}
}
