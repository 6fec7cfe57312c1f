import { createRemoteJWKSet, customFetch, jwtVerify, type JWK, type JWTPayload } from 'jose';
import type { AuthorizationChecks } from './provider.js';
import type { Upstream } from './upstream.js';

const CLOCK_TOLERANCE = 60;

/** OpenID Connect Core §3.1.3.7, apart from the issuer, for which each provider has its own rule. */
export class IdTokenVerifier {
  private readonly keys;

  constructor(
    upstream: Upstream,
    jwksUrl: string,
    private readonly clientId: string,
  ) {
    // Tokens come only from the provider itself, so an unknown key is always worth a new look.
    this.keys = createRemoteJWKSet(new URL(jwksUrl), { [customFetch]: upstream.fetch, cooldownDuration: 0 });
  }

  async verify(idToken: unknown, { nonce }: AuthorizationChecks): Promise<{ claims: JWTPayload; key?: JWK }> {
    if (typeof idToken !== 'string') throw new Error('the token reply has no ID token');
    const { payload: claims, protectedHeader } = await jwtVerify(idToken, this.keys, {
      algorithms: ['RS256'],
      audience: this.clientId,
      requiredClaims: ['iss', 'sub', 'exp', 'iat'],
      clockTolerance: CLOCK_TOLERANCE,
    });
    if (claims.nonce !== nonce) throw new Error("the ID token's nonce is not that of this sign-in");
    if ([claims.aud].flat().length > 1 && claims.azp !== this.clientId)
      throw new Error('the ID token was issued to another client');
    const { kid } = protectedHeader;
    return { claims, key: this.keys.jwks()?.keys.find((key) => kid === undefined || key.kid === kid) };
  }
}
