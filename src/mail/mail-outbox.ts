import { Injectable } from '@nestjs/common';
import { In, IsNull, Not } from 'typeorm';
import { v7 as uuidv7 } from 'uuid';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Transaction } from '../platform/database/transaction.js';
import { LanguagesService } from '../platform/i18n/languages.service.js';
import type { Mail } from '../platform/mail/mailer.js';
import { Clock, DAY } from '../platform/runtime/clock.js';
import { MailComposer } from './mail-composer.js';
import type { MailKind, MailOrder } from './mail-kinds.js';
import { LEASE, MailSender } from './mail-sender.js';
import { QueuedMail, sealMail } from './queued-mail.entity.js';

/** For an administrator to see, and to try again. */
const KEPT_FOR = 30 * DAY;

/** The one way to mail a user. */
@Injectable()
export class MailOutbox {
  /** Without one, a local server prints mail to its terminal. The settings let no other server need that. */
  readonly hasRelay: boolean;

  constructor(
    private readonly composer: MailComposer,
    private readonly sender: MailSender,
    private readonly languages: LanguagesService,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
    settings: Settings,
  ) {
    this.hasRelay = settings.smtpUrl !== undefined;
  }

  /** The mail is sent if, and only if, the transaction commits. */
  async add(tx: Transaction, order: MailOrder): Promise<void> {
    if (!this.hasRelay) return this.print(tx, order);
    await this.insert(tx, order, { attempts: 0, dueAt: this.clock.date() });
    tx.afterCommit(() => this.sender.wake());
  }

  /** The same for a caller who wants to know how the first attempt went, and makes it with `MailSender.attempt`. */
  addLeased(tx: Transaction, order: MailOrder): Promise<QueuedMail> {
    return this.insert(tx, order, { attempts: 1, dueAt: this.clock.secondsFromNow(LEASE) });
  }

  /** For links and codes that no longer work: those of these kinds, or else all. Notices stay. */
  async withdraw(tx: Transaction, userId: string, kinds?: MailKind[]): Promise<void> {
    await tx.manager.delete(QueuedMail, {
      userId,
      uselessAt: Not(IsNull()),
      ...(kinds && { kind: In(kinds) }),
    });
  }

  private async insert(
    tx: Transaction,
    order: MailOrder,
    state: Pick<QueuedMail, 'attempts' | 'dueAt'>,
  ): Promise<QueuedMail> {
    const queued: QueuedMail = {
      id: uuidv7(),
      kind: order.kind,
      userId: order.user?.id ?? null,
      requestId: tx.origin.requestId,
      encrypted: sealMail(this.compose(tx, order), this.keyring),
      ...state,
      error: null,
      uselessAt: order.until ?? null,
      createdAt: this.clock.date(),
      expiresAt: new Date(Math.max(Number(order.until ?? 0), Number(this.clock.secondsFromNow(KEPT_FOR)))),
    };
    await tx.manager.insert(QueuedMail, queued);
    return queued;
  }

  private print(tx: Transaction, order: MailOrder): void {
    const { to, subject, text: body } = this.compose(tx, order);
    tx.afterCommit(() =>
      console.log(
        `\nOAUTH2_SMTP_URL is not set, so this mail was not sent.\n\nTo: ${to}\nSubject: ${subject}\n\n${body}`,
      ),
    );
  }

  private compose({ origin }: Transaction, order: MailOrder): Mail {
    return this.composer.compose(order, this.languages.readerFor(origin.wishes, order.user?.profile));
  }
}
