/** For digits from a Japanese, Arabic or Persian keyboard. */
export function asciiDigits(typed: string): string {
  return typed
    .normalize('NFKC')
    .replace(/[\u0660-\u0669\u06f0-\u06f9]/g, (digit) => String(digit.charCodeAt(0) % 16));
}

/** A code as it was sent, however it was typed or pasted. */
export function digitsIn(typed: string): string {
  return asciiDigits(typed).replace(/[\s\p{Cf}-]/gu, '');
}
