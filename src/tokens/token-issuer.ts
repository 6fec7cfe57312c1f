import { Injectable } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { GrantedAccess } from '../access/access.js';
import type { Client } from '../clients/client.entity.js';
import { Settings } from '../platform/config/settings.js';
import { epochSeconds } from '../platform/runtime/clock.js';
import { assuranceOf } from '../sessions/assurance.js';
import { claimsOf, claimsOfScopes } from '../users/claims.js';
import type { User } from '../users/user.entity.js';
import { AccessTokensService, newTokenId, type AccessTokenClaims } from './access-tokens.service.js';
import type { Authorization } from './authorization.js';
import { IdTokensService } from './id-tokens.service.js';

export const ACCESS_TOKEN_TYPE = 'urn:ietf:params:oauth:token-type:access_token';

export class TokenReply {
  @ApiProperty({ description: 'A JWT (RFC 9068).' })
  access_token!: string;

  @ApiProperty({ description: '`DPoP` when the request had a proof.', enum: ['Bearer', 'DPoP'] })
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

  @ApiPropertyOptional({ description: 'For a token exchange.' })
  issued_token_type?: string;
}

/** The user that a token acts for. */
export interface Delegation {
  user: User;
  authorization: Authorization;
  nonce?: string;
}

export interface IssueRequest {
  client: Client;
  /** Only `AccessPolicy` makes one. */
  allowed: GrantedAccess;
  delegation?: Delegation;
  /** The token that this one is given in exchange for. */
  exchanged?: AccessTokenClaims;
  /** The DPoP key to bind it to. */
  keyThumbprint?: string;
  /** When the request began. A revocation from then on covers the token. */
  issuedAtMs: number;
}

/** Makes the tokens of every grant. It writes nothing. */
@Injectable()
export class TokenIssuer {
  constructor(
    private readonly accessTokens: AccessTokensService,
    private readonly idTokens: IdTokensService,
    private readonly settings: Settings,
  ) {}

  async issue(order: IssueRequest): Promise<{ reply: TokenReply; claims: AccessTokenClaims }> {
    const { client, allowed, delegation } = order;
    const plain = this.accessClaims(order);
    const claims = order.exchanged ? exchangedClaims(plain, order.exchanged) : plain;
    const [accessToken, idToken] = await Promise.all([
      this.accessTokens.sign(claims, client),
      delegation && allowed.scopes.includes('openid')
        ? this.idTokens.sign(client, idClaims(order, delegation, claims))
        : undefined,
    ]);
    const reply = {
      access_token: accessToken,
      token_type: tokenTypeOf(claims),
      expires_in: claims.exp - claims.iat,
      scope: claims.scope,
      id_token: idToken,
      issued_token_type: order.exchanged && ACCESS_TOKEN_TYPE,
    };
    return { reply, claims };
  }

  private accessClaims(order: IssueRequest): AccessTokenClaims {
    const { client, allowed, delegation, keyThumbprint, issuedAtMs } = order;
    const { scopes, resources = [] } = allowed;
    const iat = epochSeconds(issuedAtMs);
    const claims: AccessTokenClaims = {
      iss: this.settings.issuer,
      sub: delegation?.user.id ?? client.id,
      aud: resources.length > 1 ? resources : (resources[0] ?? this.settings.accessTokenAudience),
      exp: iat + (client.settings.access_token_lifetime ?? this.settings.accessTokenExpiration),
      iat,
      jti: newTokenId(issuedAtMs),
      client_id: client.id,
      scope: scopes.join(' '),
      cnf: keyThumbprint ? { jkt: keyThumbprint } : undefined,
    };
    if (!delegation) return claims;
    const { user, authorization } = delegation;
    const named = allowed.claims?.userInfo ?? [];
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

export function tokenTypeOf({ cnf }: AccessTokenClaims): string {
  return cnf ? 'DPoP' : 'Bearer';
}

function exchangedClaims(claims: AccessTokenClaims, subject: AccessTokenClaims): AccessTokenClaims {
  const { sub, exp, act, jti, client_id, aud, exchanged_from: earlier = [] } = subject;
  const lineage = {
    act: { sub: claims.client_id, act },
    exchanged_from: [{ jti, client_id, aud }, ...earlier],
  };
  return { ...claims, sub, exp: Math.min(claims.exp, exp), ...lineage };
}

/** OpenID Connect Core §5.4 puts the claims of scopes in UserInfo, but most libraries look only here. */
function idClaims(
  { client, allowed }: IssueRequest,
  { user, authorization, nonce }: Delegation,
  access: AccessTokenClaims,
): object {
  const { iss, sub, exp, iat, auth_time, acr, amr } = access;
  const names = [...(allowed.claims?.idToken ?? [])];
  if (client.settings.claims_in_id_token !== false) names.push(...claimsOfScopes(allowed.scopes));
  const sid = authorization.sessionId;
  return { iss, sub, aud: client.id, exp, iat, auth_time, nonce, acr, amr, sid, ...claimsOf(user, names) };
}
