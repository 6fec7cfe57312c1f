import { createHash } from 'node:crypto';
import { secretsMatch } from '../platform/crypto/random.js';
import { type Explanation, Refusal } from '../platform/http/refusal.js';
import type { RequestParams } from '../platform/http/request-params.js';
import type { CodeChallenge } from '../tokens/authorization-code.entity.js';

export const CHALLENGE_METHODS = ['S256', 'plain'] as const;

/** RFC 7636 §4.1 and §4.2. */
const PKCE_VALUE = /^[\w.~-]{43,128}$/;
const PKCE_RULE = '43 to 128 letters, digits or any of - . _ ~';

const HOW_TO_HASH =
  'Send the SHA-256 of the verifier as code_challenge, its bytes in base64url without =, with code_challenge_method=S256.';

export const WRONG_VERIFIER: Explanation = {
  cause: 'code_verifier does not match the code_challenge',
  fix: 'Keep the verifier from before the redirect, one for each request. A reload or a second tab must not make a new one.',
};

export function missingChallenge(problem: string): Refusal {
  return Refusal.invalidParameter(
    'code_challenge',
    problem,
    `Turn PKCE on in the library. By hand: ${HOW_TO_HASH}`,
  );
}

export function readChallenge(parameters: RequestParams): CodeChallenge | undefined {
  const value = parameters.get('code_challenge');
  const named = parameters.get('code_challenge_method');
  if (value === undefined) {
    if (named) throw missingChallenge('is required with code_challenge_method');
    return undefined;
  }
  const method = CHALLENGE_METHODS.find((known) => known === (named ?? 'plain'));
  if (!method)
    throw Refusal.invalidParameter(
      'code_challenge_method',
      'must be S256 or plain',
      'Send S256, in capitals.',
    );
  if (!PKCE_VALUE.test(value))
    throw Refusal.invalidParameter('code_challenge', `must be ${PKCE_RULE}, without padding`, HOW_TO_HASH);
  return { method, value };
}

/** Why a verifier does not answer a challenge, if it does not. */
export function findVerifierFault(
  challenge: CodeChallenge | undefined,
  verifier: string | undefined,
): Explanation | undefined {
  if (!challenge) {
    // Accepting one would let an attacker strip the challenge from a request (RFC 9700 §4.8.2).
    const cause = 'a code_verifier was sent, but the authorization request had no code_challenge';
    return verifier ? { cause, fix: 'Use PKCE in both requests.' } : undefined;
  }
  if (!verifier)
    return {
      cause: 'code_verifier is missing, but the authorization request had a code_challenge',
      fix: 'Keep the verifier across the redirect, and send it with the code.',
    };
  if (!PKCE_VALUE.test(verifier)) {
    return {
      cause: `code_verifier must be ${PKCE_RULE}${/[=+/ ]/.test(verifier) ? '; it looks like base64, with = + or /' : ''}`,
      fix: 'Make it from 32 random bytes in base64url, without padding.',
    };
  }
  const digest = createHash('sha256').update(verifier).digest();
  const matches = (answer: string): boolean => secretsMatch(answer, challenge.value);
  if (matches(challenge.method === 'plain' ? verifier : digest.toString('base64url'))) return undefined;
  const hex = digest.toString('hex');
  const typos = [
    [digest.toString('base64url'), 'code_challenge was hashed, but code_challenge_method=S256 was not sent'],
    [
      verifier,
      'code_challenge was not hashed, though code_challenge_method was S256; or it was sent as the code_verifier',
    ],
    ...[hex, Buffer.from(hex).toString('base64url')].map((answer) => [
      answer,
      'code_challenge was made from the hash in hexadecimal, not from its bytes',
    ]),
  ];
  const [, cause] = typos.find(([answer = '']) => matches(answer)) ?? [];
  return cause ? { cause, fix: HOW_TO_HASH } : WRONG_VERIFIER;
}
