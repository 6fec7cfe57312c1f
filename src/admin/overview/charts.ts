import type { Counts } from '../../events/activity/activity.service.js';
import { DAY } from '../../platform/runtime/clock.js';
import type { Series } from './overview.service.js';

/** A bar chart as its template draws it: in SVG, 10 units to a bar and 100 high. */
export interface Chart {
  tone: string;
  /** Of the first quantity, and of the one stacked on it. */
  total: number;
  stackedTotal: number;
  summary: string;
  width: number;
  scale: string[];
  times: string[];
  bars: { x: number; tooltip: string; parts: { x: number; y: string; height: string }[] }[];
}

type Quantities = [keyof Counts, label: string][];

/** So that one refusal beside a thousand is still seen. */
const MIN_HEIGHT = 1.5;

export function chartsOf(series: Series): Record<'tokens' | 'signIns' | 'refusals', Chart> {
  return {
    tokens: chartOf(series, 'info', [['tokens', 'tokens']]),
    signIns: chartOf(series, 'good', [
      ['signIns', 'sign-ins'],
      ['failedSignIns', 'failed'],
    ]),
    refusals: chartOf(series, 'bad', [['refusals', 'refusals']]),
  };
}

function chartOf(series: Series, tone: string, quantities: Quantities): Chart {
  const valuesOf = (step: Counts): number[] => quantities.map(([name]) => step[name]);
  const describe = (values: number[]): string =>
    quantities.map(([, label], index) => `${values[index]?.toLocaleString('en')} ${label}`).join(', ');
  const totals = quantities.map(([name]) => sum(series.map((step) => step[name])));
  const peak = Math.max(...series.map((step) => sum(valuesOf(step))));
  const top = roundTop(peak);
  const compact = new Intl.NumberFormat('en', { notation: 'compact' });
  return {
    tone,
    total: totals[0] ?? 0,
    stackedTotal: totals[1] ?? 0,
    summary: `${describe(totals)} in all, and at most ${peak.toLocaleString('en')} in one bar`,
    width: series.length * 10,
    scale: [top, top / 2, 0].map((value) => compact.format(value)),
    times: timesOf(series),
    bars: series.map((step, index) => {
      let y = 100;
      const parts = valuesOf(step).map((value) => {
        const height = value && Math.max(MIN_HEIGHT, (100 * value) / top);
        y -= height;
        return { x: index * 10 + 1.5, y: y.toFixed(1), height: height.toFixed(1) };
      });
      const start = step.at.toISOString().slice(0, 16).replace('T', ' ');
      return { x: index * 10, parts, tooltip: `${describe(valuesOf(step))} from ${start} UTC` };
    }),
  };
}

/** The least round number that holds the peak, and whose half is whole. */
function roundTop(peak: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(Math.max(peak, 1)));
  const candidates = [1, 2, 3, 4, 6, 8, 10].map((factor) => factor * magnitude);
  return candidates.find((top) => top >= peak && top % 2 === 0) ?? peak;
}

function timesOf(series: Series): string[] {
  const marks = [0, series.length >> 1, series.length - 1].flatMap((index) => series[index]?.at ?? []);
  const spansDays = Number(marks.at(-1)) - Number(marks[0]) > DAY * 1000;
  // "Sun, 20 Dec 2026 09:00:00 GMT"
  return marks.map((at) => (spansDays ? at.toUTCString().slice(5, 11) : at.toUTCString().slice(17, 22)));
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
