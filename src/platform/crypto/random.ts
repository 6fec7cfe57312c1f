import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';

/** Random text from URL-safe characters, which survives forms and Basic credentials encoded or not. */
export function randomToken(bytes = 32): string {
  return randomBytes(bytes).toString('base64url');
}

/** Compares in constant time, whatever the lengths. */
export function secretsMatch(a: string | Buffer, b: string | Buffer): boolean {
  return timingSafeEqual(createHash('sha256').update(a).digest(), createHash('sha256').update(b).digest());
}
