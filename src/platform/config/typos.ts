import type { Environment } from './environment.js';

const REFERENCE =
  /^(?:\$\{(\w+)(?::?[-?][^}]*)?\}|\$\((\w+)\)|\$(?:env:)?([A-Za-z_]\w*)|%([A-Z_][A-Z\d_]*)%)$/;

/**
 * The variable that a whole value was meant to stand for, in the spelling of some shell or platform.
 * A password such as `$a1$b2` or `$ecret` is none: a bare name is in capitals, or is set.
 */
export function referenceIn(value: string, environment: Environment): string | undefined {
  const [, braced, bracketed, bare, windows] = REFERENCE.exec(value) ?? [];
  if (bare !== undefined && !/^[A-Z_][A-Z\d_]*$/.test(bare) && !Object.hasOwn(environment, bare))
    return undefined;
  return braced ?? bracketed ?? bare ?? windows;
}

/** Whether a variable seems to be meant somewhere in a value, as in `https://$HOST/`. */
export function holdsReference(value: string): boolean {
  return /\$\{\w+|\$\([a-z]+ |\$\([A-Z_]+\)|(?<![\w$])\$[A-Z][A-Z\d_]{2,}(?![\w$])/.test(value);
}

/** Word processors and chat programs put these in place of plain quotes. */
export function hasCurlyQuotes(value: string): boolean {
  return /^[“”‘’„«].*[“”‘’»"']$|^["'].*[”’]$/s.test(value);
}

/** As `echo` and editors leave one at the end of a secret. */
export function withoutLineEnd(value: string): string {
  let end = value.length;
  while (value[end - 1] === '\n' || value[end - 1] === '\r') end--;
  return value.slice(0, end);
}

/** A raw `/`, `?` or `#` ends a URL's password early, and its start then passes for the host or the port. */
export function hasCutPassword(url: string): boolean {
  const [, scheme = '', authority = '', rest = ''] = /^([a-z\d+]+):\/\/([^/?#]*)(.*)$/is.exec(url) ?? [];
  if (!authority.includes(':') || !rest.includes('@')) return false;
  if (!URL.canParse(url)) return true;
  // A web address may have an @ anywhere, and any URL may have one in a parameter's value.
  return !scheme.startsWith('http') && !/^[^@#]*\?[\w.]+=[^#]*$/.test(rest);
}
