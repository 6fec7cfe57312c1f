import { Injectable } from '@nestjs/common';
import { In, Raw } from 'typeorm';
import { ClientsService } from '../clients/clients.service.js';
import { EventRecorder } from '../events/event-recorder.js';
import { MetricsService } from '../metrics/metrics.service.js';
import { Database } from '../platform/database/database.js';
import { Hooks } from '../platform/database/hooks.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Origin } from '../platform/runtime/origin.js';
import type { Session } from '../sessions/session.entity.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { UsersService } from '../users/users.service.js';
import { userIdIn } from './access-tokens.service.js';
import { AuthorizationCode } from './authorization-code.entity.js';
import type { Authorization } from './authorization.js';
import { Consent } from './consent.entity.js';
import { RefreshFamily } from './refresh-family.entity.js';
import { RefreshLifetimesService } from './refresh-lifetimes.service.js';
import { RevocationsService, type TokenOwner } from './revocations.service.js';
import type { KnownToken } from './token-access.service.js';

const REUSE_REASONS = {
  authorization_code_reused: 'its authorization code was used twice',
  refresh_token_reused: 'an old refresh token was used again',
};

/** Every way to end tokens before their time. */
@Injectable()
export class TokenRevoker {
  /** Runs first when all of a holder's tokens end, for whatever else could still be traded for one. */
  readonly revokingAll = new Hooks<TokenOwner>();
  private readonly revoked;

  constructor(
    private readonly database: Database,
    private readonly revocations: RevocationsService,
    private readonly lifetimes: RefreshLifetimesService,
    private readonly events: EventRecorder,
    metrics: MetricsService,
    users: UsersService,
    sessions: SessionsService,
    private readonly clients: ClientsService,
  ) {
    this.revoked = metrics.counter('oauth_token_revoked_total', 'Revocations, by what they cover.', [
      'target',
    ]);
    users.accessEnded.add((tx, { userId, reason }) => this.revokeAll(tx, { userId }, reason));
    clients.accessEnded.add((tx, { clientId, reason, until }) =>
      this.revokeAll(tx, { clientId }, reason, until),
    );
    clients.accessResumed.add((tx, clientId) => revocations.liftForNewTokens(tx, { clientId }));
    sessions.ending.add((tx, ending) => this.revokeBoundTo(tx, ending));
  }

  /** An access token ends alone. A refresh token takes its grant's access tokens with it (RFC 7009 §2.1). */
  async revoke(tx: Transaction, { kind, claims }: KnownToken, reason: string): Promise<void> {
    const { client_id: clientId, grant_id: grantId } = claims;
    const userId = userIdIn(claims);
    if (kind === 'refresh_token' && grantId && userId)
      return this.revokeGrant(tx, { grantId, clientId, userId }, reason);
    await this.revocations.revokeToken(tx, claims, reason);
    this.report(tx, 'access_token', { clientId, userId }, { jti: claims.jti, reason });
  }

  async revokeGrant(
    tx: Transaction,
    grant: Pick<Authorization, 'grantId' | 'clientId' | 'userId'>,
    reason: string,
  ): Promise<void> {
    const { grantId, clientId, userId } = grant;
    await tx.manager.delete(RefreshFamily, { id: grantId });
    await this.revocations.revokeGrant(tx, grantId, reason);
    this.report(tx, 'grant', { clientId, userId }, { grant_id: grantId, reason });
  }

  /** For a code or a refresh token that came again, and so may be stolen. It commits though the request is refused. */
  revokeReused(origin: Origin, grant: Authorization, type: keyof typeof REUSE_REASONS): Promise<void> {
    const { grantId, clientId, userId } = grant;
    return this.database.transaction(origin, async (tx) => {
      await this.revokeGrant(tx, grant, REUSE_REASONS[type]);
      this.events.record(tx, { type, clientId, userId, metadata: { grant_id: grantId } });
    });
  }

  /** @param until when the last access token that it covers is issued; now, by default */
  async revokeAll(tx: Transaction, holder: TokenOwner, reason: string, until?: Date): Promise<void> {
    // Codes go first: one that is being redeemed holds its row, and its new family is then seen below.
    await this.revokingAll.run(tx, holder);
    await tx.manager.delete(AuthorizationCode, holder);
    await tx.manager.delete(RefreshFamily, holder);
    await this.revocations.revokeHolder(tx, holder, reason, until);
    this.report(tx, holder.userId ? 'user' : 'client', holder, { reason });
  }

  /** Takes away all that a user gave a client, so that it has to ask again. */
  async withdrawConsent(tx: Transaction, userId: string, clientId: string): Promise<void> {
    await tx.manager.delete(Consent, { userId, clientId });
    await this.revokeAll(tx, { userId, clientId }, "the app's access was withdrawn");
    this.events.record(tx, { type: 'consent_withdrawn', userId, clientId });
  }

  private async revokeBoundTo(tx: Transaction, sessions: Session[]): Promise<void> {
    const ids = sessions.map(({ id }) => id);
    // They would go with their sessions, but `revokeAll` takes codes before families, and another order could deadlock.
    await tx.manager.delete(AuthorizationCode, { sessionId: In(ids) });
    const families = await tx.manager.findBy(RefreshFamily, {
      userId: In(sessions.map(({ userId }) => userId)),
      granted: Raw((column) => `(${column})->>'sessionId' = ANY (:ids)`, { ids }),
    });
    for (const id of new Set(families.map(({ clientId }) => clientId))) {
      const client = await this.clients.find(id, tx.manager);
      const bound = families.filter(
        ({ clientId, granted }) => clientId === client?.id && this.lifetimes.endsWithSession(client, granted),
      );
      for (const { granted } of bound) await this.revokeGrant(tx, granted, 'its session ended');
    }
  }

  private report(tx: Transaction, target: string, holder: TokenOwner, details: Record<string, string>): void {
    this.events.record(tx, { type: 'token_revoked', ...holder, metadata: { target, ...details } });
    tx.afterCommit(() => this.revoked.inc({ target }));
  }
}
