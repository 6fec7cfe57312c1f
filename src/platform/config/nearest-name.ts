import { distance } from 'fastest-levenshtein';

/** The known name that `name` most likely stands for: one that it abbreviates, else the fewest edits away. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const wanted = name.toLowerCase();
  const words = wanted.split('_');
  const score = (candidate: string): number => {
    const edits = distance(wanted, candidate.toLowerCase());
    const candidateWords = candidate.toLowerCase().split('_');
    return words.every((word) => candidateWords.includes(word)) ? edits / 100 : edits;
  };
  return known.toSorted((a, b) => score(a) - score(b))[0];
}
