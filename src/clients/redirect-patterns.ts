import { findRedirectFault } from './redirect-uris.js';

/** The origin, with `:*` for any port, and the path before the final `*`. */
const PATTERN = /^(https?:\/\/(?:[^/?#*:]+|\[[\da-f:]+\]))(:\*|:\d+)?(\/[^?#*]*)\*$/i;

const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '[::1]'];
const ANY_URI = { appSchemes: false, httpOffLoopback: true };

/** What is wrong with a pattern, as the rest of a sentence. */
export function findPatternFault(pattern: string): string | undefined {
  const parts = partsOf(pattern);
  if (!parts) return 'must be http:// or https://, a fixed host, and a path whose only * is at its end';
  const fault = findRedirectFault(parts.prefix, ANY_URI);
  if (fault) return fault;
  const { hostname, pathname } = new URL(parts.prefix);
  if (parts.isAnyPort && !LOOPBACK_HOSTS.includes(hostname))
    return 'may leave the port open only on loopback';
  return canClimb(parts.path) || canClimb(pathname) ? 'must not have .. in its path' : undefined;
}

/** Whether the URI, as a browser reads it, is at or below one of the patterns. Any query may follow. */
export function matchesPattern(uri: string, patterns: readonly string[] = []): boolean {
  // Browsers leave a backslash in a query as it is, and only before that is it read as a slash.
  const checked = uri.replace(/\?.*/s, (query) => query.replaceAll('\\', '%5C'));
  if (patterns.length === 0 || uri.length > 2000 || findRedirectFault(checked, ANY_URI)) return false;
  const { protocol, hostname, port, pathname } = new URL(uri);
  if (canClimb(pathname)) return false;
  return patterns.some((pattern) => {
    const parts = partsOf(pattern);
    const prefix = parts && URL.parse(parts.prefix);
    if (prefix?.protocol !== protocol || prefix.hostname !== hostname) return false;
    // As for whole URIs: native apps pick their port at run time.
    const isAnyPort = parts?.isAnyPort || (protocol === 'http:' && LOOPBACK_HOSTS.includes(hostname));
    return (
      (isAnyPort || prefix.port === port) &&
      (pathname.startsWith(prefix.pathname) || `${pathname}/` === prefix.pathname)
    );
  });
}

/** The part of a pattern that is a URI. */
export function prefixOf(pattern: string): string | undefined {
  return partsOf(pattern)?.prefix;
}

function partsOf(pattern: string): { prefix: string; path: string; isAnyPort: boolean } | undefined {
  const [, origin, port = '', path] = PATTERN.exec(pattern) ?? [];
  const isAnyPort = port === ':*';
  return path ? { prefix: `${origin}${isAnyPort ? '' : port}${path}`, path, isAnyPort } : undefined;
}

/** A server behind the URI may decode the path, even twice, or cut it at a `;`, and then find a `..` that no browser saw. */
function canClimb(path: string): boolean {
  const decoded = path.replace(/%(?:25)*([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return /(?:^|[/\\])\.\.(?:$|[^\w.~-])|\p{Cc}(?<![\x80-\x9f])/u.test(decoded);
}
