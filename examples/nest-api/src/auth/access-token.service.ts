import { Inject, Injectable, ServiceUnavailableException } from '@nestjs/common';
import { createRemoteJWKSet, errors, jwtVerify, type JWTVerifyGetKey } from 'jose';
import type { AccessToken } from './access-token.js';
import { AUTH_OPTIONS, type AuthOptions } from './auth.options.js';
import { BearerException } from './bearer.exception.js';

/** What jose throws when the key set cannot be fetched, which is not the caller's fault. */
const KEY_SET_FAILURES = [errors.JOSEError.code, errors.JWKSTimeout.code, errors.JWKSInvalid.code];

/** Verifies tokens with Portico's cached public keys, as RFC 9068 §4 describes. */
@Injectable()
export class AccessTokenService {
  private readonly keys: JWTVerifyGetKey;

  constructor(@Inject(AUTH_OPTIONS) private readonly options: AuthOptions) {
    const url = new URL(`${options.issuer.replace(/\/$/, '')}/.well-known/jwks.json`);
    this.keys = createRemoteJWKSet(url, { cacheMaxAge: 5 * 60_000 });
  }

  async verify(jwt: string): Promise<AccessToken> {
    const { payload } = await jwtVerify<AccessToken>(jwt, this.keys, {
      issuer: this.options.issuer,
      audience: this.options.audience,
      // ID tokens are signed with the same keys, but have another type.
      typ: 'at+jwt',
      algorithms: ['RS256', 'ES256', 'EdDSA'],
      requiredClaims: ['exp', 'sub', 'client_id'],
    }).catch((error: unknown) => {
      if (error instanceof errors.JOSEError && !KEY_SET_FAILURES.includes(error.code)) {
        throw new BearerException('invalid_token', error.message);
      }
      throw new ServiceUnavailableException("The issuer's keys could not be fetched", { cause: error });
    });
    // A token with `cnf` is valid only with a DPoP proof, which this API does not check.
    if (payload.cnf) throw new BearerException('invalid_token', 'DPoP-bound tokens are not accepted');
    return payload;
  }
}
