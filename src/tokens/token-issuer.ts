import { Injectable } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { Client } from '../clients/client.entity.js';
import { Settings } from '../platform/config/settings.js';
import { epochSeconds } from '../platform/runtime/clock.js';
import { assuranceOf } from '../sessions/assurance.js';
import { claimsOf, claimsOfScopes, scopesOfClaims } from '../users/claims.js';
import type { User } from '../users/user.entity.js';
import { AccessTokens, newTokenId, type AccessTokenClaims } from './access-tokens.js';
import type { Authorization } from './authorization.js';
import { IdTokens } from './id-tokens.js';

export class TokenReply {
  @ApiProperty({ description: 'A JWT (RFC 9068).' })
  access_token!: string;

  @ApiProperty({ example: 'Bearer' })
  token_type!: string;

  @ApiProperty({ description: 'Seconds.', example: 3600 })
  expires_in!: number;

  @ApiPropertyOptional({
    description: 'For clients that have the refresh_token grant. Each use replaces it.',
  })
  refresh_token?: string;

  @ApiProperty({ example: 'read write' })
  scope!: string;

  @ApiPropertyOptional({ description: 'When the scope has `openid`.' })
  id_token?: string;
}

/** The user that a token acts for. */
export interface Delegation {
  user: User;
  authorization: Authorization;
  nonce?: string;
}

export interface TokenOrder {
  client: Client;
  scopes: string[];
  delegation?: Delegation;
  /** When the request began. A revocation from then on covers the token. */
  issuedAtMs: number;
}

/** Makes the tokens of every grant. It writes nothing. */
@Injectable()
export class TokenIssuer {
  constructor(
    private readonly accessTokens: AccessTokens,
    private readonly idTokens: IdTokens,
    private readonly settings: Settings,
  ) {}

  async issue(order: TokenOrder): Promise<{ reply: TokenReply; claims: AccessTokenClaims }> {
    const { client, scopes, delegation } = order;
    const claims = this.accessClaims(order);
    const [accessToken, idToken] = await Promise.all([
      this.accessTokens.sign(claims),
      delegation && scopes.includes('openid')
        ? this.idTokens.sign(client, idClaims(order, delegation, claims))
        : undefined,
    ]);
    const reply = {
      access_token: accessToken,
      token_type: 'Bearer',
      expires_in: claims.exp - claims.iat,
      scope: claims.scope,
      id_token: idToken,
    };
    return { reply, claims };
  }

  private accessClaims({ client, scopes, delegation, issuedAtMs }: TokenOrder): AccessTokenClaims {
    const iat = epochSeconds(issuedAtMs);
    const claims: AccessTokenClaims = {
      iss: this.settings.issuer,
      sub: delegation?.user.id ?? client.id,
      aud: this.settings.accessTokenAudience,
      exp: iat + (client.settings.access_token_lifetime ?? this.settings.accessTokenExpiration),
      iat,
      jti: newTokenId(issuedAtMs),
      client_id: client.id,
      scope: scopes.join(' '),
    };
    if (!delegation) return claims;
    const { user, authorization } = delegation;
    const named = stillAllowed(client, authorization.claims?.userInfo);
    return {
      ...claims,
      grant_id: authorization.grantId,
      auth_time: authorization.authTime,
      acr: assuranceOf(authorization.methods),
      amr: authorization.methods,
      groups: scopes.includes('groups') ? user.groups : undefined,
      userinfo_claims: named.length > 0 ? named : undefined,
    };
  }
}

/** The claims of scopes belong in UserInfo (OpenID Connect Core §5.4), unless the client is set to have them here. */
function idClaims(
  { client, scopes }: TokenOrder,
  { user, authorization, nonce }: Delegation,
  access: AccessTokenClaims,
): object {
  const { iss, sub, exp, iat, auth_time, acr, amr } = access;
  const names = stillAllowed(client, authorization.claims?.idToken);
  if (client.settings.claims_in_id_token) names.push(...claimsOfScopes(scopes));
  const sid = authorization.sessionId;
  return { iss, sub, aud: client.id, exp, iat, auth_time, nonce, acr, amr, sid, ...claimsOf(user, names) };
}

function stillAllowed(client: Client, claims: string[] = []): string[] {
  return claims.filter((claim) => scopesOfClaims([claim]).every((scope) => client.scopes.includes(scope)));
}
