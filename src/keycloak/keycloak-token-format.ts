import { createSecretKey, KeyObject } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { GrantedAccess } from '../access/access.js';
import type { ClaimTarget } from '../access/claims/claim-rule.js';
import type { Granted } from '../access/claims/token-claims.js';
import { Signer } from '../keys/signer.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { splitWords } from '../platform/http/request-params.js';
import { epochSeconds } from '../platform/runtime/clock.js';
import { difference } from '../platform/runtime/name-lists.js';
import type { AccessTokenClaims } from '../tokens/access-tokens.service.js';
import { verifiedPayload } from '../tokens/signature.js';
import { type PlainTokens, type TokenFormat, TokenFormats } from '../tokens/token-formats.js';
import { audienceOf, keycloakClaims, nestedClaimNames } from './keycloak-claims.js';
import { stillTrue } from './nested-claims.js';

const REFRESH_KEY_ID = 'refresh';
const REFRESH_HEADER = `${Buffer.from(JSON.stringify({ alg: 'HS256', typ: 'JWT', kid: REFRESH_KEY_ID })).toString('base64url')}.`;

/** The token_format `keycloak`. Only an access token has `client_id` and `scope`, which this server tells it by. */
@Injectable()
export class KeycloakTokenFormat implements TokenFormat {
  readonly defaultScopes = ['profile', 'email'];
  readonly refreshesWithoutSession = true;

  private readonly refreshKey: KeyObject;
  private readonly refreshSigner: Signer;

  constructor(formats: TokenFormats, keyring: Keyring) {
    this.refreshKey = createSecretKey(keyring.key('refresh token wrapping'));
    this.refreshSigner = new Signer('HS256', this.refreshKey, REFRESH_KEY_ID);
    formats.add('keycloak', this);
  }

  claimsFor(target: ClaimTarget, granted: Granted, plain?: PlainTokens): Record<string, unknown> {
    const claims = keycloakClaims(target, granted);
    if (!plain) return claims;
    if (target === 'id_token') return { ...claims, ...sharedClaims(plain), typ: 'ID' };
    const aud = (granted.basis.apis.length === 0 && audienceOf(granted)) || plain.access.aud;
    return { ...claims, ...sharedClaims(plain), aud, typ: plain.access.cnf ? 'DPoP' : 'Bearer' };
  }

  currentClaims(claims: AccessTokenClaims, allowed: GrantedAccess): Record<string, unknown> {
    const issued: Record<string, unknown> = { ...claims };
    const current = keycloakClaims('access_token', allowed);
    const whole = { ...allowed, scopes: splitWords(claims.scope) };
    const lost = difference(Object.keys(keycloakClaims('access_token', whole)), Object.keys(current));
    return Object.fromEntries(
      [...nestedClaimNames(whole), ...lost].map((name) => [name, stillTrue(issued[name], current[name])]),
    );
  }

  /** Keycloak's libraries decode the refresh token and read its expiry, so ours travels inside a JWT. */
  async replyFor(
    { refresh_token: token }: { refresh_token?: string },
    plain: PlainTokens,
    expiresAt?: Date,
  ): Promise<object> {
    const extras = { session_state: plain.sessionId, 'not-before-policy': 0, refresh_expires_in: 0 };
    if (!token || !expiresAt) return extras;
    const { iss, sub, iat, scope } = plain.access;
    const exp = epochSeconds(expiresAt);
    const typ = splitWords(scope).includes('offline_access') ? 'Offline' : 'Refresh';
    const wrapped = await this.refreshSigner.sign('JWT', {
      iss,
      aud: iss,
      sub,
      iat,
      exp,
      typ,
      ...sharedClaims(plain),
      token,
    });
    return { ...extras, refresh_token: wrapped, refresh_expires_in: exp - iat };
  }

  unwrapRefreshToken(token: string): string | undefined {
    const payload = token.startsWith(REFRESH_HEADER) && verifiedPayload(token, this.refreshKey);
    return payload ? (JSON.parse(payload) as { token: string }).token : undefined;
  }
}

/** keycloak-js before 25 wants `session_state` and `nonce` in all three tokens. */
function sharedClaims({ access, sessionId, nonce }: PlainTokens): object {
  return { azp: access.client_id, sid: sessionId, session_state: sessionId, nonce };
}
