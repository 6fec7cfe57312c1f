import { Injectable } from '@nestjs/common';
import { calculateJwkThumbprint, EmbeddedJWK, jwtVerify, type JWTPayload } from 'jose';
import { createHash } from 'node:crypto';
import { Refusal, type Explanation } from '../platform/http/refusal.js';
import { header, type Request } from '../platform/http/request.js';
import { Site } from '../platform/http/site.js';
import { Clock, epochSeconds } from '../platform/runtime/clock.js';
import { messageOf } from '../platform/runtime/errors.js';
import { ReplayCache } from './replay-cache.js';

const MAX_AGE = 60;
const CLOCK_SKEW = 30;

export function invalidProof(why: Explanation): Refusal {
  return new Refusal('invalid_dpop_proof', 'The DPoP proof is missing or invalid', why);
}

function refuseUnverified(error: unknown): never {
  throw invalidProof({
    cause: `the proof does not verify: ${messageOf(error)}`,
    fix: 'Sign a JWT with typ dpop+jwt, the public key as jwk, and the claims jti, htm, htu and iat.',
  });
}

/** Checks proofs of possession (RFC 9449 §4.3). Each is good for one request. */
@Injectable()
export class DpopProofsService {
  constructor(
    private readonly spent: ReplayCache,
    private readonly site: Site,
    private readonly clock: Clock,
  ) {}

  /**
   * The thumbprint of the key that the request proves, or undefined if it has no proof.
   * @param accessToken the token that the proof must be made for, at a protected route
   */
  async keyOf(
    request: Request,
    algorithms: readonly string[],
    accessToken?: string,
  ): Promise<string | undefined> {
    const proof = header(request, 'dpop');
    if (proof === undefined) return undefined;
    if (proof.includes(','))
      throw invalidProof({
        cause: 'there is more than one DPoP header',
        fix: 'Replace the header on a retry; do not add another.',
      });
    const { payload, protectedHeader } = await jwtVerify(proof, EmbeddedJWK, {
      typ: 'dpop+jwt',
      algorithms: [...algorithms],
      requiredClaims: ['jti', 'htm', 'htu', 'iat'],
      currentDate: this.clock.date(),
      clockTolerance: CLOCK_SKEW,
    }).catch(refuseUnverified);

    const { jti, iat = 0 } = payload;
    if (typeof jti !== 'string' || jti === '')
      throw invalidProof({
        cause: "the proof's jti is not text",
        fix: 'Give each proof a random jti, as text.',
      });
    const fault = this.findFault(payload, request, accessToken);
    if (fault) throw invalidProof(fault);
    const thumbprint = await calculateJwkThumbprint(protectedHeader.jwk ?? {}).catch(refuseUnverified);
    if (await this.spent.spend(`key ${thumbprint}`, jti, iat + MAX_AGE)) return thumbprint;
    throw invalidProof({
      cause: 'the proof was used before',
      fix: 'Make a new proof, with a new jti, for each request.',
    });
  }

  private findFault(
    { htm, htu, iat = 0, ath }: JWTPayload,
    request: Request,
    accessToken?: string,
  ): Explanation | undefined {
    if (htm !== request.method)
      return {
        cause: "the proof's htm is another method",
        fix: "Set htm to the request's method, in capitals.",
        expected: request.method,
        received: JSON.stringify(htm),
      };
    const expected = this.site.calledBy(request);
    const target = typeof htu === 'string' && URL.canParse(htu) ? new URL(htu) : undefined;
    const received = target ? target.origin + target.pathname : 'no URL';
    if (received !== expected)
      return {
        cause: "the proof's htu is another URL",
        expected,
        received,
        fix: 'Use the URL from discovery.',
      };

    const age = epochSeconds(this.clock.now()) - iat;
    if (age > MAX_AGE || age < -CLOCK_SKEW) {
      const cause = age > 0 ? `the proof is ${age} s old` : `the proof's iat is ${-age} s in the future`;
      return { cause, fix: "Make a new proof for each request, and check the client's clock." };
    }
    const fitsToken =
      accessToken === undefined || ath === createHash('sha256').update(accessToken).digest('base64url');
    return fitsToken
      ? undefined
      : {
          cause: "the proof's ath is not the hash of the access token",
          fix: 'Set ath to the SHA-256 of the access token, in base64url.',
        };
  }
}
