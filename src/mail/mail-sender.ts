import { type BeforeApplicationShutdown, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { MetricsService } from '../metrics/metrics.service.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import { Mailer, type MailFailure } from '../platform/mail/mailer.js';
import { Clock, DAY, MINUTE } from '../platform/runtime/clock.js';
import { FailureLog } from '../platform/runtime/failure-log.js';
import { Logger } from '../platform/runtime/logger.js';
import { Scheduler } from '../platform/runtime/scheduler.js';
import { openMail, QueuedMail } from './queued-mail.entity.js';

/** It is renewed while an attempt lasts. If this replica dies, another takes the mail over after it. */
export const LEASE = 30;
const POLL_INTERVAL = 2;
/** Relays allow a sender few connections at once. */
const BATCH_SIZE = 4;
const MAX_DELAY = 5 * MINUTE;
/** RFC 5321 §4.5.4.1. */
const GIVE_UP_AFTER = 5 * DAY;

/** Hands stored mail to the relay. Replicas share the work. */
@Injectable()
export class MailSender implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly attempts;
  private readonly failures: FailureLog;
  /** A command only stores mail, for a server to send. */
  private isRunning = false;
  private round?: Promise<void>;
  private hasNews = false;

  constructor(
    private readonly database: Database,
    private readonly mailer: Mailer,
    private readonly keyring: Keyring,
    private readonly scheduler: Scheduler,
    private readonly settings: Settings,
    private readonly clock: Clock,
    logger: Logger,
    metrics: MetricsService,
  ) {
    this.failures = new FailureLog(logger, clock);
    this.attempts = metrics.counter('mail_attempts_total', 'Attempts to hand a mail to the relay.', [
      'outcome',
    ]);
  }

  onApplicationBootstrap(): void {
    if (!this.settings.smtpUrl) return;
    this.isRunning = true;
    this.scheduler.every(POLL_INTERVAL, 'send mail', () => this.sendDue());
  }

  async beforeApplicationShutdown(): Promise<void> {
    this.isRunning = false;
    await this.round?.catch(() => undefined);
  }

  /** Saves the wait for the next poll, which meets any failure itself. */
  wake(): void {
    this.sendDue().catch(() => undefined);
  }

  /** For a mail that this replica has the lease on. */
  async attempt(mail: QueuedMail): Promise<MailFailure | undefined> {
    const { manager } = this.database;
    const { id, attempts, kind, requestId } = mail;
    let renewing: Promise<unknown> | undefined;
    const renewal = setInterval(
      () => {
        const lease = { dueAt: this.clock.secondsFromNow(LEASE) };
        renewing = manager.update(QueuedMail, { id, attempts }, lease).catch(() => undefined);
      },
      (LEASE * 1000) / 3,
    );
    const failure = await this.mailer
      .send({ ...openMail(mail, this.keyring), id })
      .finally(() => clearInterval(renewal));
    this.attempts.inc({ outcome: failure ? (failure.isFinal ? 'rejected' : 'failed') : 'sent' });
    if (!failure) return void (await manager.delete(QueuedMail, { id }));

    const { cause, reply } = failure;
    const dueAt = failure.isFinal ? null : this.nextAttemptAt(mail);
    const fields = { request_id: requestId, kind, attempts, cause, reply, will_retry: dueAt !== null };
    this.failures.warn('mail was not sent', dueAt && attempts > 1 ? 'retries' : id, fields);
    await renewing;
    await manager.update(
      QueuedMail,
      { id, attempts },
      { dueAt, error: cause.includes(reply) ? cause : `${cause}: ${reply}` },
    );
    return failure;
  }

  private sendDue(): Promise<void> {
    this.hasNews = true;
    return (this.round ??= this.sendRound().finally(() => (this.round = undefined)));
  }

  private async sendRound(): Promise<void> {
    while (this.isRunning && this.hasNews) {
      this.hasNews = false;
      const batch = await this.lease();
      const outcomes = await Promise.allSettled(batch.map((mail) => this.attempt(mail)));
      for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
      // While the relay takes nothing, a backlog is not run through.
      const isAnswering = outcomes.some(
        (one) => one.status === 'fulfilled' && (one.value?.isAboutMail ?? true),
      );
      if (batch.length === BATCH_SIZE && isAnswering) this.hasNews = true;
    }
  }

  /** New mail goes ahead of retries. It also gives up those whose link or code has expired while they waited. */
  private async lease(): Promise<QueuedMail[]> {
    const [batch] = await this.database.manager.query<[QueuedMail[], number]>(
      `WITH useless AS (
         UPDATE mail_outbox SET due_at = NULL, error = coalesce(error, 'no server tried to send it in time')
         WHERE id IN (SELECT id FROM mail_outbox WHERE due_at <= $1 AND useless_at <= $1 FOR UPDATE SKIP LOCKED))
       UPDATE mail_outbox SET attempts = attempts + 1, due_at = $2 WHERE id IN (
         SELECT id FROM mail_outbox WHERE due_at <= $1 AND (useless_at > $1 OR useless_at IS NULL)
         ORDER BY attempts, due_at LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED)
       RETURNING ${this.database.columnsOf(QueuedMail)}`,
      [this.clock.date(), this.clock.secondsFromNow(LEASE)],
    );
    return batch;
  }

  /** The wait grows with the mail's age, so that a short outage costs little more than its own length. */
  private nextAttemptAt({ createdAt }: QueuedMail): Date | null {
    const age = (this.clock.now() - createdAt.getTime()) / 1000;
    return age < GIVE_UP_AFTER ? this.clock.secondsFromNow(Math.min(Math.max(age / 4, 1), MAX_DELAY)) : null;
  }
}
