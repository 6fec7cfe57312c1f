import { Injectable } from '@nestjs/common';
import type { GrantedAccess } from '../access/access.js';
import type { ClaimTarget } from '../access/claims/claim-rule.js';
import { claimsFor, type Granted, withoutLostClaims } from '../access/claims/token-claims.js';
import { ClientSettings } from '../clients/client-metadata.js';
import { Client } from '../clients/client.entity.js';
import type { AccessTokenClaims } from './access-tokens.service.js';

/** The protocol's claims of a reply's tokens, before any others are added. */
export interface PlainTokens {
  access: AccessTokenClaims;
  sessionId?: string;
  nonce?: string;
}

/** A `token_format` that changes more than the header. It never changes who gets what. */
export interface TokenFormat {
  /** For a client without a `default_scope`: those of its scopes that it gets unasked. */
  readonly defaultScopes: readonly string[];
  /** The password grant has no session, and still gives refresh tokens to a client whose tokens end with theirs. */
  readonly refreshesWithoutSession: boolean;
  /** In place of the claims of scopes and rules. @param plain absent for UserInfo */
  claimsFor(target: ClaimTarget, granted: Granted, plain?: PlainTokens): Record<string, unknown>;
  /** Those of an issued access token's claims that only it can bring up to date. */
  currentClaims(claims: AccessTokenClaims, allowed: GrantedAccess): Record<string, unknown>;
  /** What it adds to a token reply, or replaces in it. */
  replyFor(reply: { refresh_token?: string }, plain: PlainTokens, refreshExpiresAt?: Date): Promise<object>;
  /** Our own refresh token, if this is one in the format's wrapping. */
  unwrapRefreshToken(token: string): string | undefined;
}

/** The formats that modules above have added. Clients of any other get the claims as they are. */
@Injectable()
export class TokenFormats {
  private readonly formats = new Map<string | undefined, TokenFormat>();

  add(name: NonNullable<ClientSettings['token_format']>, format: TokenFormat): void {
    this.formats.set(name, format);
  }

  of({ settings }: Client): TokenFormat | undefined {
    return this.formats.get(settings.token_format);
  }

  claimsFor(target: ClaimTarget, granted: Granted, plain?: PlainTokens): Record<string, unknown> {
    return this.of(granted.basis.client)?.claimsFor(target, granted, plain) ?? claimsFor(target, granted);
  }

  withoutLostClaims(claims: AccessTokenClaims, allowed: GrantedAccess): AccessTokenClaims {
    return Object.assign(
      withoutLostClaims(claims, allowed),
      this.of(allowed.basis.client)?.currentClaims(claims, allowed),
    );
  }

  /** Whichever format its client has by now. */
  unwrapRefreshToken(token: string): string {
    for (const format of this.formats.values()) token = format.unwrapRefreshToken(token) ?? token;
    return token;
  }
}
