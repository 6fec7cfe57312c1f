import { createHash } from 'node:crypto';
import { secretsMatch } from '../platform/crypto/random.js';
import type { Parameters } from '../platform/http/parameters.js';
import { Refusal } from '../platform/http/refusal.js';
import type { CodeChallenge } from '../tokens/authorization-code.entity.js';

export const CHALLENGE_METHODS = ['S256', 'plain'] as const;

/** RFC 7636 §4.1 and §4.2. */
const PKCE_VALUE = /^[\w.~-]{43,128}$/;
const PKCE_RULE = '43 to 128 letters, digits or any of - . _ ~';

export function readChallenge(parameters: Parameters): CodeChallenge | undefined {
  const value = parameters.get('code_challenge');
  const named = parameters.get('code_challenge_method');
  if (value === undefined) {
    if (named) throw Refusal.invalidField('code_challenge', 'is required with code_challenge_method');
    return undefined;
  }
  const method = CHALLENGE_METHODS.find((known) => known === (named ?? 'plain'));
  if (!method) throw Refusal.invalidField('code_challenge_method', 'must be S256 or plain');
  if (!PKCE_VALUE.test(value))
    throw Refusal.invalidField('code_challenge', `must be ${PKCE_RULE}, without padding`);
  return { method, value };
}

/** Why a verifier does not answer a challenge, if it does not. */
export function findVerifierFault(
  challenge: CodeChallenge | undefined,
  verifier: string | undefined,
): string | undefined {
  // Accepting one would let an attacker strip the challenge from a request (RFC 9700 §4.8.2).
  if (!challenge)
    return verifier && 'a code_verifier was sent, but the authorization request had no code_challenge';
  if (!verifier) return 'code_verifier is missing, but the authorization request had a code_challenge';
  if (!PKCE_VALUE.test(verifier)) return `code_verifier must be ${PKCE_RULE}`;

  const digest = createHash('sha256').update(verifier).digest();
  const matches = (answer: string): boolean => secretsMatch(answer, challenge.value);
  if (matches(challenge.method === 'plain' ? verifier : digest.toString('base64url'))) return undefined;
  if (matches(digest.toString('base64url')))
    return 'code_challenge was hashed, but code_challenge_method=S256 was not sent';
  if (matches(verifier)) return 'code_challenge was not hashed, though code_challenge_method was S256';
  const hex = digest.toString('hex');
  if (matches(hex) || matches(Buffer.from(hex).toString('base64url'))) {
    return 'code_challenge was made from the hash in hexadecimal, not from its bytes';
  }
  return 'code_verifier does not match the code_challenge';
}
