import { statSync } from 'node:fs';

/** For the others, size is a fair guess. */
const SLOW =
  /\b(installing|faults|image|upgrade|model|escalation|fuzz|starting|commands|dev|new-grant|rules|access)\.test\.ts$/;

/** Longest first, so that no worker is left to finish alone. */
export default class Sequencer {
  sort(tests) {
    const weight = ({ path }) => statSync(path).size + (SLOW.test(path) ? 1e6 : 0);
    return tests.toSorted((a, b) => weight(b) - weight(a));
  }

  cacheResults() {}
}
