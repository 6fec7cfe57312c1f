import { Injectable } from '@nestjs/common';
import type { Client } from '../clients/client.entity.js';
import { Clients } from '../clients/clients.js';
import { Settings } from '../platform/config/settings.js';
import { Clock, epochSeconds, timestamp } from '../platform/runtime/clock.js';
import type { User } from '../users/user.entity.js';
import { Users } from '../users/users.js';
import { AccessTokens, type AccessTokenClaims } from './access-tokens.js';
import { REFRESH_PREFIX, RefreshTokens } from './refresh-tokens.js';
import { Revocations } from './revocations.js';

/** A token that this server issued. A refresh token is described in the claims of an access token. */
export interface KnownToken {
  kind: 'access_token' | 'refresh_token';
  claims: AccessTokenClaims;
  client?: Client;
  user?: User;
  /** Why it is not active. */
  fault?: string;
  expired?: boolean;
}

export type Inspection = KnownToken | { kind: 'unknown'; fault: string };

/** Decides whether a token is active, and can say why not. */
@Injectable()
export class TokenInspector {
  constructor(
    private readonly accessTokens: AccessTokens,
    private readonly refreshTokens: RefreshTokens,
    private readonly revocations: Revocations,
    private readonly clients: Clients,
    private readonly users: Users,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  inspect(token: string): Promise<Inspection> {
    return token.startsWith(REFRESH_PREFIX)
      ? this.inspectRefreshToken(token)
      : this.inspectAccessToken(token);
  }

  private async inspectAccessToken(token: string): Promise<Inspection> {
    const claims = await this.accessTokens.read(token);
    if (typeof claims === 'string') return { kind: 'unknown', fault: claims };
    const [revocation, known] = await Promise.all([
      this.revocations.find(claims),
      this.check('access_token', claims),
    ]);
    return revocation && !known.expired
      ? { ...known, fault: `the token was revoked: ${revocation.reason}` }
      : known;
  }

  private async inspectRefreshToken(token: string): Promise<Inspection> {
    const found = await this.refreshTokens.find(token);
    if (typeof found === 'string') return { kind: 'unknown', fault: found };
    const { id, clientId, userId, granted, rotatedAt, expiresAt } = found.family;
    const { issuer } = this.settings;
    const known = await this.check('refresh_token', {
      ...{ iss: issuer, aud: issuer, sub: userId, client_id: clientId, scope: granted.scopes.join(' ') },
      ...{ iat: epochSeconds(rotatedAt), exp: Math.ceil(Number(expiresAt) / 1000), jti: id, grant_id: id },
    });
    return found.standing === 'current'
      ? known
      : { ...known, fault: 'the refresh token has been replaced by a newer one' };
  }

  private async check(kind: KnownToken['kind'], claims: AccessTokenClaims): Promise<KnownToken> {
    const expiry = new Date(claims.exp * 1000);
    if (this.clock.hasPassed(expiry))
      return { kind, claims, expired: true, fault: `the token expired at ${timestamp(expiry)}` };
    const [client, user] = await Promise.all([
      this.clients.find(claims.client_id),
      claims.grant_id ? this.users.find(claims.sub) : undefined,
    ]);
    if (!client || client.disabled)
      return { kind, claims, user, fault: "the token's client is disabled or deleted" };
    if (claims.grant_id && (!user || user.disabled))
      return { kind, claims, user, fault: "the token's user is disabled or deleted" };
    return { kind, claims, client, user };
  }
}
