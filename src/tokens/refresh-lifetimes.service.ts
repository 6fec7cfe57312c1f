import { Injectable } from '@nestjs/common';
import type { Client } from '../clients/client.entity.js';
import { ClientsService } from '../clients/clients.service.js';
import { Settings } from '../platform/config/settings.js';
import type { Explanation } from '../platform/http/refusal.js';
import { Clock, timestamp } from '../platform/runtime/clock.js';
import { SessionsService } from '../sessions/sessions.service.js';
import type { Authorization } from './authorization.js';
import type { RefreshFamily } from './refresh-family.entity.js';
import { TokenFormats } from './token-formats.js';

export interface RefreshExpiry {
  at: Date;
  /** What to say once that time has passed. */
  explain: () => Explanation;
}

/** Present for a token with `offline_access`, if its client treats those apart. */
function offlineLifetimeOf({ settings }: Client, { scopes }: Authorization): number | undefined {
  return scopes.includes('offline_access') ? settings.offline_token_lifetime : undefined;
}

/** When a refresh token ends. The limits are read at each use, so that a new one reaches the tokens that exist. */
@Injectable()
export class RefreshLifetimesService {
  constructor(
    private readonly clients: ClientsService,
    private readonly sessions: SessionsService,
    private readonly formats: TokenFormats,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  endsWithSession(client: Client, { scopes, sessionId }: Authorization): boolean {
    if (client.settings.refresh_tokens_end_with_session !== true || scopes.includes('offline_access'))
      return false;
    return sessionId !== undefined || !this.formats.of(client)?.refreshesWithoutSession;
  }

  /** For a token that is issued now, in a grant that began at `createdAt`. */
  expiryFor(client: Client, granted: Authorization, createdAt: Date): Date {
    const lifetime =
      offlineLifetimeOf(client, granted) ??
      client.settings.refresh_token_lifetime ??
      this.settings.refreshTokenExpiration;
    return new Date(Math.min(this.clock.now() + lifetime * 1000, this.limitOf(client, granted, createdAt)));
  }

  async endOf({ clientId, granted, createdAt, expiresAt }: RefreshFamily): Promise<RefreshExpiry> {
    const client = await this.clients.find(clientId);
    const limit = client ? this.limitOf(client, granted, createdAt) : Infinity;
    const at = new Date(Math.min(Number(expiresAt), limit));
    if (client && this.endsWithSession(client, granted)) {
      const sessionEnd = (await this.sessions.endOf(granted.sessionId)) ?? this.clock.date();
      if (sessionEnd < at) {
        const cause = "the refresh token has no offline_access, and has ended with its user's session";
        return {
          at: sessionEnd,
          explain: () => ({ cause, fix: 'Sign in again, or ask for offline_access.' }),
        };
      }
    }
    const how = Number(at) === limit ? "reached its grant's maximum lifetime" : 'expired';
    return {
      at,
      explain: () => ({
        cause: `the refresh token ${how} at ${timestamp(at)}`,
        fix: 'Have the user sign in again.',
      }),
    };
  }

  /** An app that refreshes is in use, and so is the session that its token depends on. */
  async noteUse({ granted }: RefreshFamily, client: Client): Promise<void> {
    if (this.endsWithSession(client, granted)) await this.sessions.keepAlive(granted.sessionId);
  }

  private limitOf(client: Client, granted: Authorization, createdAt: Date): number {
    const own = offlineLifetimeOf(client, granted) ? undefined : client.settings.refresh_token_max_lifetime;
    const seconds = own ?? this.settings.refreshTokenMaxLifetime;
    return Number(createdAt) + (seconds ?? Infinity) * 1000;
  }
}
