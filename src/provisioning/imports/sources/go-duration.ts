import { Refusal } from '../../../platform/http/refusal.js';
import { HOUR, MINUTE } from '../../../platform/runtime/clock.js';
import { Entry } from '../reading/entry.js';

const UNITS: Record<string, number> = { h: HOUR, m: MINUTE, s: 1, ms: 0.001 };

/** The seconds of a member such as `1h30m`, as Dex and Hydra write them. */
export function durationIn(entry: Entry, name: string): number | undefined {
  const text = entry.text(name);
  if (text === undefined) return undefined;
  if (!/^(-?\d+(\.\d+)?(h|ms|m|s))+$|^0$/.test(text))
    throw Refusal.invalidField(name, 'must be a duration, such as 1h30m');
  const parts = [...text.matchAll(/(-?[\d.]+)(h|ms|m|s)/g)];
  const seconds = Math.ceil(
    parts.reduce((sum, [, number, unit = '']) => sum + Number(number) * (UNITS[unit] ?? 0), 0),
  );
  return seconds > 0 ? seconds : undefined;
}
