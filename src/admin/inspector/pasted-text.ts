import { decodeJwt, decodeProtectedHeader, type JWTPayload, type ProtectedHeaderParameters } from 'jose';
import { findUnstorable } from '../../platform/http/body.js';

/** Where tokens are found in a reply, a URL or a form. The first that is there is the one that is inspected. */
const MEMBERS = [
  'access_token',
  'refresh_token',
  'id_token',
  'id_token_hint',
  'logout_token',
  'token',
  'code',
];

/** As JSON, Python or a console prints them, or as parameters. */
const MEMBER = new RegExp(
  `(?:^|[\\s{,?&#"'])(${MEMBERS.join('|')})\\\\?["']?\\s{0,9}[:=]\\s{0,9}(?:\\\\?["']([^"'\\\\]+)|([\\w.~-]+))`,
  'gi',
);

export interface Pasted {
  token: string;
  /** The name that it had in what was pasted. */
  member?: string;
  /** Further tokens in what was pasted. */
  others: { member: string; token: string }[];
}

export interface Decoded {
  header?: ProtectedHeaderParameters;
  claims?: JWTPayload;
}

/** Takes off what comes along when a token is copied from a header, a reply, a URL or a wrapped terminal. */
export function readPasted(text: string): Pasted {
  const found = new Map<string, string>();
  for (const [, name = '', quoted, bare = ''] of text.matchAll(MEMBER))
    if (!/^(null|None|undefined)$/.test(bare)) found.set(name.toLowerCase(), unwrap(quoted ?? bare));
  const [first, ...others] = MEMBERS.flatMap((member) => {
    const token = found.get(member);
    return token ? { member, token } : [];
  });
  // Alone behind a name, a token may still be wrapped over lines.
  const named = new RegExp(`^\\s*${first?.member}\\s?[:=]([^&]+)$`, 'i').exec(text)?.[1];
  if (first && others.length === 0 && named) return { ...first, token: unwrap(named), others };
  return first ? { ...first, others } : { token: unwrap(text), others };
}

function unwrap(text: string): string {
  return text
    .replace(/["'`“”‘’,;\\]/g, '')
    .trim()
    .replace(/^(?:-H\s+)?(?:authorization:\s*)?(?:(?:bearer|dpop):?\s+)*/i, '')
    .replace(/[\s\u200b]/g, '');
}

/** The parts of a JWT, unverified, or nothing if it is none. */
export function decode(token: string): Decoded {
  try {
    const parts = { header: decodeProtectedHeader(token), claims: decodeJwt(token) };
    return findUnstorable(parts, 1) ? {} : parts;
  } catch {
    return {};
  }
}

/** A token may be pasted inside a whole command or reply, with the client's credentials beside it. */
export function withoutSecrets(text: string): string {
  return text.replace(
    /\b(?:secret|manage|register)_[\w-]{43}|(?<=client_secret(?:=|"\s{0,9}:\s{0,9}"))[^"'&\s]+/g,
    '(hidden)',
  );
}
