import { v7 as uuidv7 } from 'uuid';

const LAST_MILLISECOND = 2 ** 48 - 1;

let sequence = 0;

/** A UUIDv7. Ids sort by their time, and within a millisecond in the order in which this process made them. */
export function timedId(atMs: number): string {
  sequence = (sequence + 1) >>> 0;
  return uuidv7({ msecs: atMs, seq: sequence });
}

export function timeOf(id: string): Date {
  return new Date(parseInt(id.slice(0, 8) + id.slice(9, 13), 16));
}

/** Sorts after every id of an earlier time, and before all others. */
export function firstIdAt(moment: Date): string {
  const hex = Math.min(Math.max(moment.getTime(), 0), LAST_MILLISECOND).toString(16).padStart(12, '0');
  return `${hex.slice(0, 8)}-${hex.slice(8)}-0000-0000-000000000000`;
}
