import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { AccessPolicy } from '../access/access-policy.js';
import type { AccessQuestion, Allowance } from '../access/access.js';
import type { Client } from '../clients/client.entity.js';
import { Clients } from '../clients/clients.js';
import { TOKEN_EXCHANGE } from '../clients/grant-types.js';
import { Settings } from '../platform/config/settings.js';
import { splitWords } from '../platform/http/parameters.js';
import { Clock, epochSeconds, timestamp } from '../platform/runtime/clock.js';
import type { User } from '../users/user.entity.js';
import { Users } from '../users/users.js';
import { AccessTokens, type AccessTokenClaims } from './access-tokens.js';
import { RefreshLifetimes } from './refresh-lifetimes.js';
import { REFRESH_PREFIX, RefreshTokens } from './refresh-tokens.js';
import { Revocations } from './revocations.js';

/** A token that this server issued. A refresh token is described in the claims of an access token. */
interface Issued {
  kind: 'access_token' | 'refresh_token';
  claims: AccessTokenClaims;
  client?: Client;
  user?: User;
}

export interface ActiveToken extends Issued {
  active: true;
  client: Client;
  /** What it is still good for, which may be less than its claims say. */
  allowed: Allowance;
}

export interface InactiveToken extends Issued {
  active: false;
  fault: string;
  /** Without one, it may yet be used: by a retry, or when a rule is changed back. */
  ended?: 'expired' | 'revoked';
}

export type KnownToken = ActiveToken | InactiveToken;
export type Inspection = KnownToken | { kind: 'unknown'; active: false; fault: string };

/** Decides whether a token is active, and can say why not. */
@Injectable()
export class TokenInspector {
  constructor(
    private readonly accessTokens: AccessTokens,
    private readonly refreshTokens: RefreshTokens,
    private readonly lifetimes: RefreshLifetimes,
    private readonly revocations: Revocations,
    private readonly policy: AccessPolicy,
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

  /** What the rules make of a token now, whether or not it has expired or was revoked. */
  async judge(kind: Issued['kind'], claims: AccessTokenClaims, manager?: EntityManager): Promise<KnownToken> {
    const [client, user] = await Promise.all([
      this.clients.find(claims.client_id, manager),
      claims.grant_id ? this.users.find(claims.sub, manager) : undefined,
    ]);
    const inactive = (fault: string): InactiveToken => ({ kind, claims, client, user, active: false, fault });
    if (!client) return inactive("the token's client was deleted");
    if (claims.grant_id && !user) return inactive("the token's user was deleted");

    const subject = user ? { user, methods: claims.amr ?? [], present: false } : 'client';
    let allowed = await this.policy.decide({ client, subject, ...this.questionIn(kind, claims) }, manager);
    // An exchanged token is never more than those that it came from would be.
    for (const { client_id: id } of claims.exchanged_from ?? []) {
      if (allowed.denial) break;
      const earlier = await this.clients.find(id, manager);
      if (!earlier) return inactive('the client of a token that it was exchanged from was deleted');
      allowed = await this.policy.decide({ client: earlier, subject, scopes: allowed.scopes }, manager);
    }
    if (allowed.denial) return inactive(allowed.denial.explanation.cause);
    return { kind, claims, client, user, active: true, allowed };
  }

  private questionIn(
    kind: Issued['kind'],
    claims: AccessTokenClaims,
  ): Omit<AccessQuestion, 'client' | 'subject'> {
    const scopes = splitWords(claims.scope);
    if (kind === 'refresh_token') return { scopes, grantType: 'refresh_token' };
    return {
      scopes,
      resources: claims.aud === this.settings.accessTokenAudience ? undefined : [claims.aud].flat(),
      claims: claims.userinfo_claims && { idToken: [], userInfo: claims.userinfo_claims },
      grantType: claims.exchanged_from && TOKEN_EXCHANGE,
      keyBound: claims.cnf !== undefined,
    };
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
      this.judge('access_token', claims, manager),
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
    const ending = await this.lifetimes.endOf(found.family, await this.clients.find(clientId));
    const known = await this.judge('refresh_token', {
      iss: this.settings.issuer,
      aud: this.settings.issuer,
      sub: userId,
      client_id: clientId,
      scope: granted.scopes.join(' '),
      iat: epochSeconds(rotatedAt),
      exp: Math.ceil(Number(ending.at) / 1000),
      jti: id,
      grant_id: id,
      amr: granted.methods,
    });
    if (this.clock.hasPassed(ending.at)) {
      // Lifting a limit would bring it back, unless its own time is over too.
      const ended = this.clock.hasPassed(found.family.expiresAt) ? 'expired' : undefined;
      return { ...known, active: false, ended, fault: ending.explanation.cause };
    }
    if (found.standing === 'current') return known;
    return { ...known, active: false, fault: 'the refresh token has been replaced by a newer one' };
  }
}

function unknown(fault: string): Inspection {
  return { kind: 'unknown', active: false, fault };
}
