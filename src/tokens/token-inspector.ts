import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Settings } from '../platform/config/settings.js';
import type { Explanation } from '../platform/http/refusal.js';
import { Clock, epochSeconds, timestamp } from '../platform/runtime/clock.js';
import { AccessTokensService } from './access-tokens.service.js';
import { RefreshLifetimesService } from './refresh-lifetimes.service.js';
import { RefreshTokensService } from './refresh-tokens.service.js';
import { RevocationsService } from './revocations.service.js';
import { type KnownToken, TokenAccessService } from './token-access.service.js';

export type Inspection = KnownToken | { kind: 'unknown'; active: false; fault: Explanation };

/** Decides whether a token is active, and can say why not. */
@Injectable()
export class TokenInspector {
  constructor(
    private readonly accessTokens: AccessTokensService,
    private readonly refreshTokens: RefreshTokensService,
    private readonly lifetimes: RefreshLifetimesService,
    private readonly revocations: RevocationsService,
    private readonly rights: TokenAccessService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  inspect(token: string): Promise<Inspection> {
    return this.refreshTokens.recognises(token)
      ? this.inspectRefreshToken(token)
      : this.inspectAccessToken(token);
  }

  /**
   * For a token that is to open something on this server.
   * @param manager to read the client, the user and the rules through, in place of caches
   */
  async inspectCredential(token: string, manager?: EntityManager): Promise<Inspection> {
    if (this.refreshTokens.recognises(token))
      return unknown({
        cause: 'the token is a refresh token',
        fix: 'Send the access_token. A refresh token is only traded for one, at /oauth/token.',
      });
    if (this.accessTokens.isOfRetiredSecret(token))
      return unknown({
        cause: 'the token is signed with OAUTH2_JWT_SECRET, but OAUTH2_JWT_ALGORITHM is no longer HS256',
        fix: 'Get a new token.',
      });
    return this.inspectAccessToken(token, manager);
  }

  private async inspectAccessToken(token: string, manager?: EntityManager): Promise<Inspection> {
    const read = await this.accessTokens.read(token);
    if (read.fault) return unknown(read.fault);
    const { claims } = read;
    const expiry = new Date(claims.exp * 1000);
    if (this.clock.hasPassed(expiry)) {
      const fault = {
        cause: `the token expired at ${timestamp(expiry)}`,
        fix: 'Refresh it, or get a new one, shortly before expires_in has passed.',
      };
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
      fault: {
        cause: `the token was revoked: ${revocation.reason}`,
        fix: 'Get a new token; if it was for a user, have them sign in again.',
      },
    };
  }

  private async inspectRefreshToken(token: string): Promise<Inspection> {
    const found = await this.refreshTokens.find(token);
    if ('fault' in found) return unknown(found.fault);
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
    if (known.user?.subject)
      Object.assign(known.claims, { sub: known.user.subject, portico_user_id: userId });
    if (this.clock.hasPassed(ending.at)) {
      // Lifting a limit would bring it back, unless its own time is over too.
      const ended = this.clock.hasPassed(found.family.expiresAt) ? 'expired' : undefined;
      return { ...known, active: false, ended, fault: ending.explain() };
    }
    if (found.status === 'current') return known;
    return {
      ...known,
      active: false,
      fault: {
        cause: 'the refresh token has been replaced by a newer one',
        fix: 'Store the new refresh token from every reply.',
      },
    };
  }
}

function unknown(fault: Explanation): Inspection {
  return { kind: 'unknown', active: false, fault };
}
