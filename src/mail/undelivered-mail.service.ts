import { Injectable } from '@nestjs/common';
import { type FindOptionsWhere, IsNull, MoreThan, Not } from 'typeorm';
import { validate as isUuid } from 'uuid';
import { EventRecorder } from '../events/event-recorder.js';
import { type Page, type PageRequest, readPage } from '../events/page.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import { MailSender } from './mail-sender.js';
import { openMail, QueuedMail } from './queued-mail.entity.js';

/** `expired` has a link or a code that no longer works. */
export const MAIL_STATES = ['waiting', 'retrying', 'failed', 'expired'] as const;

export type MailState = (typeof MAIL_STATES)[number];

/** What an administrator may see of a mail: not its words, which hold its link. */
export interface UndeliveredMail extends Omit<QueuedMail, 'encrypted'> {
  to: string;
  state: MailState;
}

@Injectable()
export class UndeliveredMailService {
  constructor(
    private readonly database: Database,
    private readonly sender: MailSender,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  /** Newest first. */
  async list(request: PageRequest): Promise<Page<UndeliveredMail>> {
    const select = `SELECT ${this.database.columnsOf(QueuedMail)} FROM mail_outbox`;
    const { items, next } = await readPage<QueuedMail>(this.database.manager, select, {}, request);
    return {
      next,
      items: items.map((mail) => ({
        ...mail,
        encrypted: undefined,
        to: openMail(mail, this.keyring).to,
        state: this.stateOf(mail),
      })),
    };
  }

  /** Those that an attempt has failed for, and that could still be of use. */
  countFailing(): Promise<number> {
    return this.database.manager.countBy(QueuedMail, this.failing());
  }

  /** @param id without one, all that are failing. @returns how many are due now */
  async retry(tx: Transaction, id?: string): Promise<number> {
    const mail = id === undefined ? undefined : await this.get(tx, id);
    if (mail && this.stateOf(mail) === 'expired')
      throw new Refusal('conflict', 'The link or the code in this mail has expired', {
        cause: 'the mail would be of no use any more',
        fix: 'Discard it, and have a new link made.',
      });
    const { affected = 0 } = await tx.manager
      .createQueryBuilder()
      .update(QueuedMail)
      .set({ dueAt: this.clock.date() })
      .where(this.failing().map((where) => ({ ...where, ...(id && { id }) })))
      .execute();
    if (affected > 0) this.events.record(tx, { type: 'mail_retried', metadata: { count: String(affected) } });
    tx.afterCommit(() => this.sender.wake());
    return affected;
  }

  async discard(tx: Transaction, id: string): Promise<void> {
    const { kind, userId } = await this.get(tx, id);
    await tx.manager.delete(QueuedMail, { id });
    this.events.record(tx, { type: 'mail_discarded', userId: userId ?? undefined, metadata: { kind } });
  }

  private async get(tx: Transaction, id: string): Promise<QueuedMail> {
    const mail =
      isUuid(id) &&
      (await tx.manager.findOne(QueuedMail, { where: { id }, lock: { mode: 'pessimistic_write' } }));
    if (!mail) throw Refusal.notFound('undelivered mail');
    return mail;
  }

  private failing(): FindOptionsWhere<QueuedMail>[] {
    return [IsNull(), MoreThan(this.clock.date())].map((uselessAt) => ({ error: Not(IsNull()), uselessAt }));
  }

  private stateOf({ uselessAt, dueAt, error }: QueuedMail): MailState {
    if (uselessAt && this.clock.hasPassed(uselessAt)) return 'expired';
    if (!dueAt) return 'failed';
    return error ? 'retrying' : 'waiting';
  }
}
