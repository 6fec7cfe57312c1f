import type { Explanation } from './refusal.js';

/** For a request that succeeds, but probably not as its sender meant it. Every request is one of these. */
export interface Hints {
  /**
   * Notes a hint, which is kept unless the request is refused after all.
   * @param topic a few fixed words, by which repeats are counted
   * @param explain called only for a hint that is kept, so that a mistake in every request costs next to nothing
   */
  hint(topic: string, explain: () => Explanation): void;
}

/** For a page that says the same itself. */
export const NO_HINTS: Hints = { hint: () => undefined };
