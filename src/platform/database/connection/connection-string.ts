import { messageOf } from '../../runtime/errors.js';
import { findUnused, keywordOf } from './keywords.js';

export type Pair = [name: string, value: string];

const SCHEME = /^(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?:\/\//i;
const HOST = /^(?:\[([\da-f:.]+(?:%[\w.-]+)?)\]|([\p{L}\p{N}_.%~-]*))(?::(\d*))?$/iu;
/** An `@` that a port or a path follows is the end of a password, and not part of the database's name. */
const AFTER_CREDENTIALS = /^([^/?]*)(?:\/([^?@]*(?:@[^?/:]*)?))?(?:\?(.*))?$/s;
const KEYWORD_PAIR = /\s*(\w+)\s*=\s*(?:'((?:\\.|[^\\'])*)'|(?!')((?:\\.|[^\\\s])*))/gsy;

/**
 * Reads a URL or a `keyword=value` string as libpq does, and also a password whose `/`, `@` or `%` is not encoded.
 * @throws SyntaxError that repeats no part of the text, since any part may be the password
 */
export function parseConnectionString(text: string): Pair[] {
  const pairs = SCHEME.test(text) ? parseUrl(text.replace(SCHEME, '')) : parseKeywords(text);
  if (pairs.some(([, value]) => value.includes('\0'))) fail('has a NUL character (%00)');
  const appended = pairs
    .flatMap(([name, value]) => (name.endsWith('password') ? [] : (/\?(\w+)=/.exec(value)?.[1] ?? [])))
    .find(keywordOf);
  if (appended) fail(`has a second ? before ${appended}; join parameters with &`);
  return pairs;
}

/** The rest of a sentence about the setting. */
export function findConnectionStringFault(text: string): string | undefined {
  try {
    return void parseConnectionString(text);
  } catch (error) {
    return messageOf(error);
  }
}

function fail(problem: string): never {
  throw new SyntaxError(problem);
}

/** The credentials end at the first `@` that leaves a well-formed rest. */
function parseUrl(text: string): Pair[] {
  for (const end of [-1, ...[...text.matchAll(/@/g)].map(({ index }) => index)]) {
    const [user = '', ...password] = text.slice(0, Math.max(end, 0)).split(':');
    const rest = /[/?]/.test(user) ? undefined : parseAfterCredentials(text.slice(end + 1));
    if (rest) return [...present({ user: decode(user), password: decode(password.join(':')) }), ...rest];
  }
  const [, hosts = '', query = ''] = /^([^/?]*)[^?]*\??(.*)$/s.exec(text.replace(/^.*@/s, '')) ?? [];
  if (!parseHosts(hosts))
    fail('has a host that is not NAME, NAME:PORT or [IPV6]:PORT, with digits for the port');
  if (!parseQuery(query)) fail('has a parameter that is not NAME=VALUE; write & in a value as %26');
  return fail('has a / ? or @ in its user name or database name; write them as %2F, %3F and %40');
}

function parseAfterCredentials(text: string): Pair[] | undefined {
  const [matched, authority = '', path = '', query = ''] = AFTER_CREDENTIALS.exec(text) ?? [];
  const hosts = parseHosts(authority);
  const parameters = parseQuery(query);
  if (matched === undefined || !hosts || !parameters) return undefined;
  const isPartOfPassword =
    query.includes('@') && !parameters.some(([name]) => keywordOf(name) ?? findUnused(name));
  return isPartOfPassword ? undefined : [...hosts, ...present({ dbname: decode(path) }), ...parameters];
}

function parseHosts(authority: string): Pair[] | undefined {
  const matches = authority.split(',').map((entry) => HOST.exec(entry));
  if (!matches.every((match) => match !== null)) return undefined;
  const ports = matches.map(([, , , port = '']) => port);
  return present({
    host: matches.map(([, address, name = '']) => decode(address ?? name)).join(),
    port: ports.join(),
  });
}

function parseQuery(query: string): Pair[] | undefined {
  const matches = query
    .split('&')
    .filter(Boolean)
    .map((part) => /^([\w.%[\]-]+)(?:=(.*))?$/s.exec(part));
  if (!matches.every((match) => match !== null)) return undefined;
  // A + is itself, but between the words of `options` it comes from a form encoder.
  return matches.map(([, name = '', value = '']) => [
    decode(name),
    decode(name === 'options' ? value.replace(/\+(?=-)|(?<=-c)\+/g, ' ') : value),
  ]);
}

function parseKeywords(text: string): Pair[] {
  if (!/^\w+\s*=/.test(text))
    fail('must be a URL that starts with postgres:// or postgresql://, or keyword=value pairs');
  if (/^\w+\s*=[^\s;']*;\s*[\w ]+=/.test(text))
    fail('has semicolons between its pairs, as for .NET; write host=… dbname=… user=… with spaces');
  const matches = [...text.matchAll(KEYWORD_PAIR)];
  if (matches.map(([whole]) => whole).join('') !== text)
    fail("has a word that is not keyword=value, or an unclosed quote; put a value with spaces in '…'");
  return matches.map(([, name = '', quoted, bare = '']) => [name, (quoted ?? bare).replace(/\\(.)/gs, '$1')]);
}

function present(parts: Record<string, string>): Pair[] {
  return Object.entries(parts).filter(([, value]) => value !== '');
}

/** A `%` that starts no valid sequence stands for itself. */
function decode(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (encoded) => {
    try {
      return decodeURIComponent(encoded);
    } catch {
      return encoded;
    }
  });
}
