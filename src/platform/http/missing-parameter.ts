import { distance } from 'fastest-levenshtein';
import type { Explanation } from './refusal.js';

export const RUN_TOGETHER =
  'Join the parameters with &, and encode each value by itself, not the whole text.';

/** What other servers call a parameter. */
const OTHER_NAMES: Record<string, string[]> = { username: ['email', 'user', 'login'] };

/** Parameters as they arrived. */
export interface Encoded {
  text: string;
  /** The URL's query, when the parameters were read from the body. */
  unreadQuery?: string;
}

/** Why a parameter is absent, if the request shows that it was meant to be sent. The caller may be told. */
export function explainMissing(name: string, { text, unreadQuery }: Encoded): Explanation | undefined {
  const sent = [...new URLSearchParams(text)];
  if (new URLSearchParams(unreadQuery).get(name)) {
    return {
      cause: `${name} is in the URL's query, but belongs in the body`,
      fix: 'Send all parameters in the body, as application/x-www-form-urlencoded.',
    };
  }
  if (/^\s*\{/.test(text)) {
    return {
      cause: `${name} is missing: the body is JSON, though its Content-Type says that it is a form`,
      fix: 'Encode the body as name=value&name=value, with URLSearchParams or the like.',
    };
  }
  if (text.startsWith('--')) {
    return {
      cause: `${name} is missing: the body is multipart, though its Content-Type says that it is URL-encoded`,
      fix: 'Use URLSearchParams in place of FormData, or curl -d in place of -F.',
    };
  }
  if (sent.some(([key]) => key === name)) {
    return {
      cause: `${name} was sent without a value`,
      fix: 'Check the variable that fills it; it is empty or not set.',
    };
  }
  const swallowed = new RegExp(`[?&\\s]${name}=`);
  if (sent.some(([key, value]) => key.includes(`${name}=`) || swallowed.test(value))) {
    return {
      cause: `${name} is missing: it has become part of another parameter`,
      fix: RUN_TOGETHER,
    };
  }
  const near = sent.find(([key]) => isMisspelling(key, name) || OTHER_NAMES[name]?.includes(key))?.[0];
  if (near === undefined) return undefined;
  return {
    cause: `${name} is missing, but there is a parameter called '${near}'`,
    fix: near.startsWith('amp;') ? 'Join the parameters with &, not &amp;.' : `Call it ${name}.`,
  };
}

/** Such as `grantType`, `redirect_url`, or a name that was copied with a space. */
function isMisspelling(key: string, name: string): boolean {
  if (key.length > name.length + 4) return false;
  const [typed = '', wanted = ''] = [key, name].map((text) =>
    text.toLowerCase().replace(/^amp;|[^a-z]/g, ''),
  );
  return distance(typed, wanted) <= (wanted.length > 6 ? 1 : 0);
}
