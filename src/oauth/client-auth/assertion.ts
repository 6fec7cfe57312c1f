import { decodeJwt, type JWTPayload } from 'jose';
import { findUnstorable } from '../../platform/http/body.js';
import type { Explanation } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Request } from '../../platform/http/request.js';
import { invalidClient } from './client-auth-method.js';

export const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

/** FAPI 2.0 §5.3.2.1 asks for at least 10 seconds and at most 60. */
export const CLOCK_SKEW = 15;

/** A JWT sent as client credentials (RFC 7523 §2.2). Nothing in it is verified yet. */
export interface Assertion {
  token: string;
  claims: JWTPayload & { iss: string; sub: string };
  /** Made by the client itself, as opposed to a platform that vouches for it. */
  selfIssued: boolean;
}

export function assertionOf(request: Request, form: RequestParams): Assertion | undefined {
  const token = form.get('client_assertion')?.trim();
  if (token === undefined) return undefined;
  const received = form.get('client_assertion_type');
  if (received !== ASSERTION_TYPE) {
    throw invalidClient(request, {
      cause: 'client_assertion_type is missing or unknown',
      fix: 'Send client_assertion_type with the expected value.',
      expected: ASSERTION_TYPE,
      received,
    });
  }
  const claims = decodeClaims(token);
  if (!claims)
    throw invalidClient(request, {
      cause: 'client_assertion is not a JWT',
      fix: 'Send the signed JWT itself, in its compact form of three parts.',
    });
  const { iss, sub } = claims;
  if (typeof iss !== 'string' || typeof sub !== 'string')
    throw invalidClient(request, {
      cause: 'the assertion lacks iss or sub',
      fix: 'Set both to the client_id.',
    });
  return { token, claims: { ...claims, iss, sub }, selfIssued: iss === sub };
}

function decodeClaims(token: string): JWTPayload | undefined {
  try {
    const claims = decodeJwt(token);
    return findUnstorable(claims, 1) ? undefined : claims;
  } catch {
    return undefined;
  }
}

/** @param now seconds since 1970 */
export function findTimeFault({ exp, nbf = 0, iat = 0 }: JWTPayload, now: number): Explanation | undefined {
  if (exp === undefined || ![exp, nbf, iat].every(Number.isFinite))
    return {
      cause: 'the assertion lacks exp, or a time in it is no number',
      fix: 'Give exp as a number of seconds since 1970, about a minute ahead.',
    };
  const fix = "Send a fresh assertion, and check the sender's clock.";
  if (exp <= now - CLOCK_SKEW) return { cause: `the assertion expired ${Math.round(now - exp)} s ago`, fix };
  const early = Math.round(Math.max(nbf, iat) - now);
  return early > CLOCK_SKEW ? { cause: `the assertion is dated ${early} s in the future`, fix } : undefined;
}
