import { randomInt } from 'node:crypto';

/** RFC 8628 §6.1: without vowels it spells no word, and without digits nothing is mistaken for a letter. */
const ALPHABET = 'BCDFGHJKLMNPQRSTVWXZ';

export function newUserCode(): string {
  return normaliseUserCode(Array.from({ length: 8 }, () => ALPHABET[randomInt(ALPHABET.length)]).join(''));
}

/** Reads a code as people type it: in any case, with or without the dash or spaces. */
export function normaliseUserCode(typed: string): string {
  const letters = typed
    .normalize('NFKC')
    .toUpperCase()
    .replace(/[^A-Z\d]/g, '');
  return `${letters.slice(0, 4)}-${letters.slice(4)}`;
}
