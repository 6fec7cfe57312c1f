import { pino, type DestinationStream, type Logger as Pino } from 'pino';

export type LogFields = Record<string, unknown>;

/** Writes one JSON object per line. */
export class Logger {
  private readonly pino: Pino;

  constructor(level: string, destination?: DestinationStream) {
    this.pino = pino(
      {
        level,
        base: undefined,
        timestamp: pino.stdTimeFunctions.isoTime,
        formatters: { level: (label) => ({ level: label }) },
      },
      destination,
    );
  }

  debug(message: string, fields: LogFields = {}): void {
    this.pino.debug(fields, message);
  }

  info(message: string, fields: LogFields = {}): void {
    this.pino.info(fields, message);
  }

  warn(message: string, fields: LogFields = {}): void {
    this.pino.warn(fields, message);
  }

  /** Takes only the stack from an error: a driver's error also carries the query's parameters. */
  error(message: string, error: unknown, fields: LogFields = {}): void {
    this.pino.error({ ...fields, stack: error instanceof Error ? error.stack : String(error) }, message);
  }
}
