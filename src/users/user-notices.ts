import { Injectable } from '@nestjs/common';
import type { MailKind } from '../mail/mail-kinds.js';
import { MailOutbox } from '../mail/mail-outbox.js';
import { Settings } from '../platform/config/settings.js';
import { Transaction } from '../platform/database/transaction.js';
import { emailKey } from './logins.service.js';
import { hasAddress, hasUnprovenEmail, User } from './user.entity.js';

/** Tells users of changes to how they sign in, whoever made them, so that they notice one that was not theirs. */
@Injectable()
export class UserNotices {
  constructor(
    private readonly outbox: MailOutbox,
    private readonly settings: Settings,
  ) {}

  /** Both go to the address from before the change. */
  async ofUpdate(tx: Transaction, before: User, after: User): Promise<void> {
    if (after.passwordHash && after.passwordHash !== before.passwordHash)
      await this.send(tx, before, 'password_changed');
    if (emailKey(after.email) !== emailKey(before.email))
      await this.send(tx, before, hasAddress(after) ? 'email_changed' : 'email_removed', after.email);
  }

  /** An address that the user has only claimed may be a stranger's. */
  async send(tx: Transaction, user: User, kind: MailKind, newEmail?: string): Promise<void> {
    if (!this.outbox.hasRelay || !this.settings.mailNotices || tx.origin.isImport) return;
    if (hasAddress(user) && !hasUnprovenEmail(user))
      await this.outbox.add(tx, { kind, to: user.email, user, newEmail });
  }
}
