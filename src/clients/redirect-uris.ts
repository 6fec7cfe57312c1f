import type { Explanation } from '../platform/http/refusal.js';

const LOOPBACK = /^(http:\/\/(?:localhost|127\.0\.0\.1|\[::1\]))(?::(\d{1,5}))?(?=[/?]|$)/;

/** Schemes that a browser handles by itself, and so belong to no app. */
const BROWSER_SCHEMES =
  /^(javascript|vbscript|data|file|filesystem|blob|about|view-source|jar|ftp|wss?|mailto|tel|intent|chrome):$/;

export interface RedirectPolicy {
  /** Only an app on the user's device has a scheme of its own, and such an app cannot keep a secret. */
  appSchemes: boolean;
  httpOffLoopback: boolean;
}

/** What is wrong with a URI that a client wants to register, as the rest of a sentence. */
export function findRedirectFault(uri: string, policy: RedirectPolicy): string | undefined {
  if (!/^[\x21-\x7e]+$/.test(uri) || /[\\"<>]/.test(uri))
    return 'must be percent-encoded ASCII without spaces';
  if (!URL.canParse(uri)) return 'must be an absolute URI';
  if (uri.includes('#')) return 'must not have a fragment';
  const { protocol, username, password, hostname } = new URL(uri);
  if (username || password) return 'must not have a user name or password';
  if (hostname.includes('*')) return 'must not have a wildcard';
  if (protocol === 'https:' || protocol === 'http:') {
    if (!/^https?:\/\/[^/]/i.test(uri)) return 'must be an absolute URI';
    const safe = protocol === 'https:' || LOOPBACK.test(uri) || hostname.endsWith('.localhost');
    return safe || policy.httpOffLoopback ? undefined : 'must use https unless it is on loopback';
  }
  if (BROWSER_SCHEMES.test(protocol)) return `must not use the ${protocol} scheme`;
  if (/^[^/:]+:\d+(\/|$)/.test(uri)) return 'must start with http:// or https://';
  return policy.appSchemes
    ? undefined
    : "may use an app's own scheme only with token_endpoint_auth_method none";
}

/** An exact match, but for the port on loopback, which native apps pick at run time (RFC 8252 §7.3). */
export function isRegisteredRedirect(uri: string, registered: readonly string[]): boolean {
  if (registered.includes(uri)) return true;
  const loopback = LOOPBACK.exec(uri);
  if (!loopback || Number(loopback[2] ?? 0) > 65_535) return false;
  return registered.some((candidate) => candidate.replace(LOOPBACK, '$1') === uri.replace(LOOPBACK, '$1'));
}

/** Such a URI can be registered, and then matches only itself. */
export function looksLikePattern(uri: string): boolean {
  return /[*{}]/.test(uri);
}

const DIFFERENCES: [string, (uri: string) => string][] = [
  ['a trailing slash', (uri) => uri.replace(/\/(?=\?|$)/, '')],
  ['letter case', (uri) => uri.toLowerCase()],
  [
    'percent-encoding',
    (uri) => uri.replace(/%[\da-f]{2}/gi, (code) => String.fromCharCode(parseInt(code.slice(1), 16))),
  ],
  ['surrounding spaces', (uri) => uri.trim()],
  ['its fragment', (uri) => uri.replace(/#.*/s, '')],
  ['its query', (uri) => uri.replace(/\?.*/s, '')],
  ['its scheme', (uri) => uri.replace(/^[^:]*/, '')],
  ['its port', (uri) => uri.replace(/^(\w+:\/\/[^/?]*?):\d+(?=[/?]|$)/, '$1')],
  ['its host', (uri) => uri.replace(/^(\w+:\/\/)[^/?]*/, '$1')],
  ['its path', (uri) => uri.replace(/^(\w+:\/\/[^/?]*)[^?]*/, '$1')],
];

/** Names the smallest difference between a refused URI and those that would have been accepted. */
export function explainMismatch(
  parameter: string,
  uri: string,
  known: readonly string[],
  whose = 'the registered one',
): Explanation {
  const plain = (text: string): string => text.replace(LOOPBACK, '$1');
  const fix = 'Send the URI exactly as expected, or add this one to the client.';
  const pattern = known.find((other) => other.endsWith('*') && uri.startsWith(other.slice(0, -1)));
  if (pattern)
    return {
      cause: `${parameter} is compared exactly, and the * in ${whose} is no wildcard`,
      expected: pattern,
      received: uri,
      fix: 'Add each whole URI to the client, or make this one of its redirect_uri_patterns.',
    };
  for (const [difference, ignore] of DIFFERENCES) {
    const near = known.find(
      (other) => ignore(other) === ignore(uri) || ignore(plain(other)) === ignore(plain(uri)),
    );
    if (near)
      return {
        cause: `${parameter} differs from ${whose} by ${difference}`,
        expected: near,
        received: uri,
        fix,
      };
  }
  if (known.length === 0)
    return {
      cause: `${parameter} was sent, but none is registered`,
      received: uri,
      fix: 'Add this one to the client.',
    };
  return { cause: `${parameter} is not ${whose}`, expected: known.join(' or '), received: uri, fix };
}
