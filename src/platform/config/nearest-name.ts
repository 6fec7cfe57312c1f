import { distance } from 'fastest-levenshtein';

/** The known name that `name` is short for or a misspelling of, if there is one. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const words = wordsOf(name);
  const wanted = words.join('');
  const allowed = wanted.length < 4 ? 0 : wanted.length < 8 ? 1 : 2;
  const score = (candidate: string): number => {
    const candidateWords = wordsOf(candidate);
    const letters = candidateWords.join('');
    const edits = distance(wanted, letters);
    if (edits === 0) return 0;
    const isShortFor =
      words.length > 0 && words.every((word) => candidateWords.some((full) => standsFor(word, full)));
    if (isShortFor || wanted === `${letters}url`) return 1 + edits / 100;
    const isSwap = edits === 2 && [...wanted].sort().join() === [...letters].sort().join();
    return edits <= allowed || isSwap ? edits : Infinity;
  };
  const scored = known.map((candidate) => ({ candidate, score: score(candidate) }));
  return scored.filter(({ score }) => score < Infinity).sort((a, b) => a.score - b.score)[0]?.candidate;
}

const SHORT_FORMS: Record<string, string> = {
  db: 'database',
  pass: 'password',
  pwd: 'password',
  proxy: 'proxies',
};

function standsFor(word: string, full: string): boolean {
  return word === full || SHORT_FORMS[word] === full;
}

function wordsOf(name: string): string[] {
  return (
    name
      .replace(/([a-z])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? []
  );
}
