/** The time, injected so that tests can move it. */
export class Clock {
  /** Milliseconds since the epoch. */
  now(): number {
    return Date.now();
  }

  date(): Date {
    return new Date(this.now());
  }

  secondsFromNow(seconds: number): Date {
    return new Date(this.now() + seconds * 1000);
  }

  hasPassed(moment: Date): boolean {
    return moment.getTime() <= this.now();
  }
}

export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export function epochSeconds(moment: Date | number): number {
  return Math.floor(Number(moment) / 1000);
}

/** RFC 3339 in whole seconds, as the API writes its timestamps. */
export function timestamp(moment: Date): string {
  return `${moment.toISOString().slice(0, 19)}Z`;
}
