const MAX_LENGTH = 300;
/** Enough to reach the text of an error page, and little enough to search quickly. */
const MAX_READ = 8192;
const HIDDEN = '[hidden]';

/** JWTs, and tokens whose prefix gives them away: GitHub's, webhook secrets and our own. */
const TOKENS =
  /\beyJ[\w.-]{16,}|\b(?:gh[opsur]|whsec)_[\w+/=-]+|\b(?:secret|refresh|manage|register)_[\w-]{43,}/g;
const SECRET_FIELDS = /((?:token|secret|password)(?:"\s*:\s*"|=))[^"&\s]+/gi;
const MARKUP = /<(style|script)\b.*?(?:<\/\1>|$)|<\/?[a-z!][^<>]*>/gis;

/**
 * What an outside service said, as one short line that is safe to log and to store.
 * @param secrets what it was sent in confidence, since services quote what they dislike
 */
export function quote(said: string, secrets: readonly (string | undefined)[] = []): string {
  const known = secrets.flatMap((secret) => secret || []).sort((a, b) => b.length - a.length);
  let text = said.slice(0, MAX_READ);
  for (const secret of known) text = text.replaceAll(secret, HIDDEN).replaceAll(formEncoded(secret), HIDDEN);
  if (text.trimStart().startsWith('<')) text = text.replace(MARKUP, ' ');
  const line = text
    // A quotation may be cut short, or wrapped.
    .replace(/[\w-]{12,}/g, (word) => (known.some((secret) => secret.includes(word)) ? HIDDEN : word))
    .replace(TOKENS, HIDDEN)
    .replace(SECRET_FIELDS, `$1${HIDDEN}`)
    .replace(/[\s\p{Cc}\p{Cf}]+/gu, ' ')
    .trim();
  return (line.length > MAX_LENGTH ? `${line.slice(0, MAX_LENGTH)}…` : line).toWellFormed();
}

function formEncoded(value: string): string {
  return new URLSearchParams({ '': value }).toString().slice(1);
}

/** A URL without the parts that may hold a secret. */
export function redactUrl(url: string | URL): string {
  const parsed = URL.parse(String(url));
  return parsed ? parsed.origin + parsed.pathname : 'an address that is no URL';
}
