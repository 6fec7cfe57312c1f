import type { Explanation } from '../platform/http/refusal.js';

/** nginx and Apache take a header line of 8 KB by default. */
const MAX_TOKEN_BYTES = 8000;

/** The end of every such cause, by which the checklist finds them. */
export const TOO_LARGE = 'more than the 8 KB that common proxies accept in a header';

export function findSizeFault(kind: 'access token' | 'ID token', bytes = 0): Explanation | undefined {
  if (bytes <= MAX_TOKEN_BYTES) return undefined;
  return {
    cause: `the ${kind} has about ${bytes.toLocaleString('en')} bytes, ${TOO_LARGE}`,
    fix: 'Leave the scopes groups and roles out, or move large claims to UserInfo. The token preview shows what is in it.',
  };
}

/** For claims that have not been signed. The header and an RS256 signature take about 450 bytes. */
export function estimateSize(claims: object): number {
  return Math.ceil((Buffer.byteLength(JSON.stringify(claims)) * 4) / 3) + 450;
}
