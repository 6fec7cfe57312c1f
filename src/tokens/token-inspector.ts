import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Settings } from '../platform/config/settings.js';
import { Clock, epochSeconds, timestamp } from '../platform/runtime/clock.js';
import { AccessTokens } from './access-tokens.js';
import { RefreshLifetimes } from './refresh-lifetimes.js';
import { REFRESH_PREFIX, RefreshTokens } from './refresh-tokens.js';
import { Revocations } from './revocations.js';
import { TokenRights, type KnownToken } from './token-rights.js';

export type Inspection = KnownToken | { kind: 'unknown'; active: false; fault: string };

/** Decides whether a token is active, and can say why not. */
@Injectable()
export class TokenInspector {
  constructor(
    private readonly accessTokens: AccessTokens,
    private readonly refreshTokens: RefreshTokens,
    private readonly lifetimes: RefreshLifetimes,
    private readonly revocations: Revocations,
    private readonly rights: TokenRights,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  inspect(token: string): Promise<Inspection> {
    return token.startsWith(REFRESH_PREFIX)
      ? this.inspectRefreshToken(token)
      : this.inspectAccessToken(token);
  }

  /**
   * For a token that is to open something on this server.
   * @param manager to read the client, the user and the rules through, in place of caches
   */
  async inspectCredential(token: string, manager?: EntityManager): Promise<Inspection> {
    if (token.startsWith(REFRESH_PREFIX)) return unknown('the token is a refresh token');
    if (this.accessTokens.isOfRetiredSecret(token))
      return unknown(
        'the token is signed with OAUTH2_JWT_SECRET, but OAUTH2_JWT_ALGORITHM is no longer HS256',
      );
    return this.inspectAccessToken(token, manager);
  }

  private async inspectAccessToken(token: string, manager?: EntityManager): Promise<Inspection> {
    const claims = await this.accessTokens.read(token);
    if (typeof claims === 'string') return unknown(claims);
    const expiry = new Date(claims.exp * 1000);
    if (this.clock.hasPassed(expiry)) {
      const fault = `the token expired at ${timestamp(expiry)}`;
      return { kind: 'access_token', claims, active: false, ended: 'expired', fault };
    }
    const [revocation, known] = await Promise.all([
      this.revocations.find(claims),
      this.rights.ofAccessToken(claims, manager),
    ]);
    if (!revocation) return known;
    return {
      ...known,
      active: false,
      ended: 'revoked',
      fault: `the token was revoked: ${revocation.reason}`,
    };
  }

  private async inspectRefreshToken(token: string): Promise<Inspection> {
    const found = await this.refreshTokens.find(token);
    if (typeof found === 'string') return unknown(found);
    const { id, clientId, userId, granted, rotatedAt } = found.family;
    const ending = await this.lifetimes.endOf(found.family);
    const known = await this.rights.ofRefreshToken(granted, {
      iss: this.settings.issuer,
      aud: this.settings.issuer,
      sub: userId,
      client_id: clientId,
      scope: granted.scopes.join(' '),
      iat: epochSeconds(rotatedAt),
      exp: Math.ceil(Number(ending.at) / 1000),
      jti: id,
      grant_id: id,
    });
    if (this.clock.hasPassed(ending.at)) {
      // Lifting a limit would bring it back, unless its own time is over too.
      const ended = this.clock.hasPassed(found.family.expiresAt) ? 'expired' : undefined;
      return { ...known, active: false, ended, fault: ending.explain().cause };
    }
    if (found.standing === 'current') return known;
    return { ...known, active: false, fault: 'the refresh token has been replaced by a newer one' };
  }
}

function unknown(fault: string): Inspection {
  return { kind: 'unknown', active: false, fault };
}
