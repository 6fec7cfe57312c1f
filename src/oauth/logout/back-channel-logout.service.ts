import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import type { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { MetricsService } from '../../metrics/metrics.service.js';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { ClientUrlFetcher, FetchError } from '../../platform/http/client-url-fetcher.js';
import { Clock, DAY, epochSeconds, HOUR, MINUTE } from '../../platform/runtime/clock.js';
import { FailureLog } from '../../platform/runtime/failure-log.js';
import { Logger } from '../../platform/runtime/logger.js';
import { Scheduler } from '../../platform/runtime/scheduler.js';
import type { Session } from '../../sessions/session.entity.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { IdTokensService } from '../../tokens/id-tokens.service.js';
import { LogoutNotice, SessionClient } from './logout-notice.entity.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const BATCH_SIZE = 50;
/** Longer than a delivery can take. If this replica dies, another takes the notice over after it. */
const LEASE = 15;

/** OpenID Connect Back-Channel Logout 1.0. A notice is retried for a day, by whichever replica gets to it. */
@Injectable()
export class BackChannelLogoutService implements OnApplicationBootstrap {
  private readonly attempts;
  private readonly failures: FailureLog;

  constructor(
    private readonly database: Database,
    private readonly clients: ClientsService,
    private readonly idTokens: IdTokensService,
    private readonly fetcher: ClientUrlFetcher,
    private readonly scheduler: Scheduler,
    logger: Logger,
    private readonly settings: Settings,
    private readonly clock: Clock,
    sessions: SessionsService,
    metrics: MetricsService,
  ) {
    this.failures = new FailureLog(logger, clock);
    this.attempts = metrics.counter('backchannel_logouts_total', 'Attempts to deliver a logout token.', [
      'outcome',
    ]);
    sessions.ending.add((tx, ending) => this.enqueue(tx, ending));
  }

  onApplicationBootstrap(): void {
    this.scheduler.every(1, 'deliver logouts', async (stopping) => {
      while (!stopping.aborted && (await this.deliverDue()) === BATCH_SIZE);
    });
  }

  async remember(session: Session, client: Client): Promise<void> {
    if (!client.settings.backchannel_logout_uri) return;
    await this.database.manager.upsert(SessionClient, { sessionId: session.id, clientId: client.id }, [
      'sessionId',
      'clientId',
    ]);
  }

  private async enqueue(tx: Transaction, sessions: Session[]): Promise<void> {
    await tx.manager.query(
      `INSERT INTO logout_outbox (session_id, client_id, user_id, subject, attempts, due_at, expires_at)
       SELECT session_id, client_id, user_id, (SELECT subject FROM users WHERE id = user_id), 0, $3, $4
       FROM unnest($1::uuid[], $2::uuid[]) AS ending (session_id, user_id) JOIN session_clients USING (session_id)
       ON CONFLICT DO NOTHING`,
      [
        sessions.map(({ id }) => id),
        sessions.map(({ userId }) => userId),
        this.clock.date(),
        this.clock.secondsFromNow(DAY),
      ],
    );
  }

  private async deliverDue(): Promise<number> {
    const [notices] = await this.database.manager.query<[LogoutNotice[], number]>(
      `UPDATE logout_outbox SET attempts = attempts + 1, due_at = $2 WHERE (session_id, client_id) IN (
         SELECT session_id, client_id FROM logout_outbox WHERE due_at <= $1 ORDER BY due_at LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED)
       RETURNING ${this.database.columnsOf(LogoutNotice)}`,
      [this.clock.date(), this.clock.secondsFromNow(LEASE)],
    );
    await Promise.all(notices.map((notice) => this.deliver(notice)));
    return notices.length;
  }

  private async deliver(notice: LogoutNotice): Promise<void> {
    const { sessionId, clientId, attempts } = notice;
    const client = await this.clients.find(clientId);
    const uri = client?.settings.backchannel_logout_uri;
    try {
      if (client && uri)
        await this.fetcher.postForm(uri, { logout_token: await this.logoutToken(client, notice) });
      this.attempts.inc({ outcome: 'delivered' });
      await this.database.manager.delete(LogoutNotice, { sessionId, clientId });
    } catch (error) {
      if (!(error instanceof FetchError)) throw error;
      this.attempts.inc({ outcome: 'failed' });
      this.failures.warn('back-channel logout failed and will be retried', clientId, {
        client_id: clientId,
        attempts,
        cause: error.detail,
      });
      const dueAt = this.clock.secondsFromNow(Math.min(2 ** attempts, HOUR));
      await this.database.manager.update(LogoutNotice, { sessionId, clientId }, { dueAt });
    }
  }

  /** Made anew for each attempt, so that a late one is not refused as expired or replayed. */
  private logoutToken(client: Client, { userId, subject, sessionId: sid }: LogoutNotice): Promise<string> {
    const iat = epochSeconds(this.clock.now());
    const claims = {
      iss: this.settings.issuer,
      sub: subject ?? userId,
      aud: client.id,
      iat,
      exp: iat + 2 * MINUTE,
      jti: randomUUID(),
      sid,
    };
    return this.idTokens.sign(client, { ...claims, events: { [LOGOUT_EVENT]: {} } }, 'logout+jwt');
  }
}
