import { Injectable } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { GrantedAccess } from '../access/access.js';
import type { Client } from '../clients/client.entity.js';
import type { GrantType } from '../clients/grant-types.js';
import { Settings } from '../platform/config/settings.js';
import { epochSeconds } from '../platform/runtime/clock.js';
import { assuranceOf } from '../sessions/assurance.js';
import { subjectOf } from '../users/subjects.js';
import type { User } from '../users/user.entity.js';
import { type AccessTokenClaims, AccessTokensService, newTokenId } from './access-tokens.service.js';
import type { Authorization } from './authorization.js';
import type { HookClaims } from './hook-reply.js';
import { IdTokensService } from './id-tokens.service.js';
import { type PlainTokens, TokenFormats } from './token-formats.js';
import { TokenHooksService } from './token-hooks.service.js';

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
  grantType: GrantType;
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

/** The claims of the tokens of one reply. */
export interface TokenClaims {
  access_token: AccessTokenClaims;
  id_token?: object;
}

/** Makes the tokens of every grant. It writes nothing. */
@Injectable()
export class TokenIssuer {
  constructor(
    private readonly accessTokens: AccessTokensService,
    private readonly idTokens: IdTokensService,
    private readonly hooks: TokenHooksService,
    private readonly formats: TokenFormats,
    private readonly settings: Settings,
  ) {}

  /** All of `issue` but the signatures. @throws Refusal if the client's hook refuses or fails */
  async compose(order: IssueRequest, preview = false): Promise<{ tokens: TokenClaims; hooked?: HookClaims }> {
    const { client, allowed, delegation, grantType, exchanged } = order;
    const plain = this.accessClaims(order);
    const own = exchanged ? exchangedClaims(plain, exchanged) : plain;
    const facts = plainTokensOf(own, delegation);
    const id =
      delegation && allowed.scopes.includes('openid')
        ? { ...idClaims(client, facts), ...this.formats.claimsFor('id_token', allowed, facts) }
        : undefined;
    const access = Object.assign(own, this.formats.claimsFor('access_token', allowed, facts));
    const tokens = { access_token: access, id_token: id };
    if (!client.settings.token_hook) return { tokens };

    const hooked = await this.hooks.ask({ grantType, allowed, tokens, preview });
    return {
      tokens: {
        access_token: { ...access, ...hooked.access_token },
        id_token: id && { ...id, ...hooked.id_token },
      },
      hooked,
    };
  }

  async issue(order: IssueRequest): Promise<{ reply: TokenReply; claims: AccessTokenClaims }> {
    const { client } = order;
    const { access_token: claims, id_token: id } = (await this.compose(order)).tokens;
    const [accessToken, idToken] = await Promise.all([
      this.accessTokens.sign(claims, client),
      id && this.idTokens.sign(client, id),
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
      sub: delegation ? subjectOf(delegation.user) : client.subject,
      aud: resources.length > 1 ? resources : (resources[0] ?? this.settings.accessTokenAudience),
      exp: iat + (client.settings.access_token_lifetime ?? this.settings.accessTokenExpiration),
      iat,
      jti: newTokenId(issuedAtMs),
      client_id: client.id,
      scope: scopes.join(' '),
      cnf: keyThumbprint ? { jkt: keyThumbprint } : undefined,
    };
    if (!delegation) return claims;
    const { authorization, user } = delegation;
    const named = allowed.claims?.userInfo ?? [];
    return Object.assign(claims, {
      grant_id: authorization.grantId,
      portico_user_id: user.subject ? user.id : undefined,
      auth_time: authorization.authTime,
      acr: assuranceOf(authorization.methods),
      amr: authorization.methods,
      userinfo_claims: named.length > 0 ? named : undefined,
    });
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

export function plainTokensOf(access: AccessTokenClaims, delegation?: Delegation): PlainTokens {
  return { access, sessionId: delegation?.authorization.sessionId, nonce: delegation?.nonce };
}

function idClaims(client: Client, { access, sessionId: sid, nonce }: PlainTokens): object {
  const { iss, sub, exp, iat, auth_time, acr, amr } = access;

  return {
    iss,
    sub,
    aud: client.id,
    exp,
    iat,
    auth_time,
    nonce,
    acr,
    amr,
    sid,
  };
}
