import { decodeJwt, type JWTPayload } from 'jose';
import type { Explanation } from '../platform/http/refusal.js';

const MISTAKES: [shape: RegExp, what: string, fix: string][] = [
  [
    /^(undefined|null|none|nil|\[object \w+\])$|^(\$\{?\w+\}?|\{+\w+\}+|<[\w -]+>|%\w+%)$/i,
    'a placeholder or an unset variable',
    'Check the variable that fills it.',
  ],
  [/^\s*\{/, 'a JSON object', "Send the one member that is asked for, not the server's whole reply."],
  [/^\s*(Bearer|DPoP)\s/i, 'an Authorization header', 'Send the value alone, without the word before it.'],
  [/^(["']|%22)/, 'in quotes', 'Remove the quotes. With jq, use -r.'],
  [/^\s|\s$/, 'surrounded by spaces or a line break', 'Trim it.'],
  [/[&?]\w+=|%26\w+%3D/i, 'followed by other parameters', "Parse the URL's query, and send this one value."],
  [/^secret_[\w-]{43}$/, "a client's secret", 'Send a secret only as client_secret, to get a token.'],
];

/** What a code or a token that we do not know really is, if its shape shows that. The value is never repeated. */
export function explainMistakenValue(name: string, value: string): Explanation | undefined {
  const [, what, fix] = MISTAKES.find(([shape]) => shape.test(value)) ?? [];
  return fix ? { cause: `the ${name} is ${what}`, fix } : undefined;
}

/** What a JWT that is no access token of ours says that it is. Nothing here is verified. */
export function explainOtherJwt(token: string, issuer: string): Explanation | undefined {
  let claims: JWTPayload;
  try {
    claims = decodeJwt(token);
  } catch {
    return undefined;
  }
  const { iss, aud, client_id: clientId, events } = claims;
  if (iss !== issuer) {
    return {
      cause: 'the token was issued by another server',
      expected: issuer,
      received: typeof iss === 'string' ? iss : 'no iss',
      fix: "Get the token from this server. Check the app's issuer, and that all replicas have the same OAUTH2_ISSUER.",
    };
  }
  if (clientId !== undefined || aud === undefined) return undefined;
  return {
    cause: `the token is ${events ? 'a logout token' : 'an ID token, which only tells a client who signed in'}`,
    fix: 'Send the access_token from the same reply.',
  };
}
