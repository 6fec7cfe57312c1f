import { statSync } from 'node:fs';

/** Longest first, so that no worker is left to finish alone. Size is a fair guess, except for the file that installs. */
export default class Sequencer {
  sort(tests) {
    const weight = ({ path }) => (path.endsWith('installing.test.ts') ? Infinity : statSync(path).size);
    return tests.toSorted((a, b) => weight(b) - weight(a));
  }

  cacheResults() {}
}
