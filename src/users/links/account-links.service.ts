import { Injectable } from '@nestjs/common';
import { In, MoreThan } from 'typeorm';
import { EventRecorder } from '../../events/event-recorder.js';
import type { MailOrder } from '../../mail/mail-kinds.js';
import { MailOutbox } from '../../mail/mail-outbox.js';
import { MailSender } from '../../mail/mail-sender.js';
import { QueuedMail } from '../../mail/queued-mail.entity.js';
import { Settings } from '../../platform/config/settings.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { randomToken } from '../../platform/crypto/random.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Site } from '../../platform/http/site.js';
import { Clock } from '../../platform/runtime/clock.js';
import { isLimitedAdministrator } from '../../platform/runtime/origin.js';
import { hasAddress, hasUnprovenEmail, User } from '../user.entity.js';
import { UsersService } from '../users.service.js';
import { AccountLink, type LinkPurpose } from './account-link.entity.js';
import { deadLink } from './dead-link.js';

/** How many unused links of one kind can be had without an administrator, so that no one floods a mailbox. */
const MAX_REQUESTED = 3;

const UNPROVEN = 'the user has only claimed this address, so it may belong to someone else';

export interface NewLink {
  link: AccountLink;
  url: string;
  /** The mail that carries it, which `deliver` makes the first attempt at. */
  mail?: QueuedMail;
  /** Why there is none, although a mail server is configured. */
  mailError?: string;
}

export interface LinkDelivery {
  mailed: boolean;
  /** To copy, when it was not mailed. */
  url?: string;
  /** Why it was not mailed, although a mail server is configured. */
  mailError?: string;
  /** The mail is still being tried. */
  isRetried?: boolean;
  expiresAt: Date;
}

/** Single-use links that set a password or verify an address. */
@Injectable()
export class AccountLinksService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly outbox: MailOutbox,
    private readonly sender: MailSender,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly site: Site,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {
    users.accessEnded.add((tx, { userId }) => this.end(tx, userId, ['invitation', 'password_reset']));
  }

  /** For an administrator. It replaces the user's earlier links of that purpose. */
  async create(tx: Transaction, userId: string, purpose: LinkPurpose): Promise<NewLink> {
    const user = await this.users.lock(tx, userId);
    if (user.disabled)
      throw new Refusal('conflict', 'The user is disabled, so the link would not work', {
        cause: `user ${userId} is disabled`,
        fix: 'Enable them first.',
      });
    if (purpose === 'email_verification' && !hasAddress(user))
      throw new Refusal('conflict', 'The user has no email address to verify', {
        cause: `user ${userId} has no email address`,
        fix: 'Give them one first.',
      });
    await this.end(tx, userId, [purpose]);
    // The address's real owner would settle into an account that the claimant can still enter.
    const isUnproven = purpose !== 'email_verification' && hasUnprovenEmail(user);
    const canMail = this.outbox.hasRelay && hasAddress(user);
    const { link, order } = await this.insert(tx, user, purpose, canMail && !isUnproven);
    if (link.mailed) return { link, url: order.url, mail: await this.outbox.addLeased(tx, order) };
    return { link, url: order.url, mailError: canMail ? UNPROVEN : undefined };
  }

  /**
   * Mails a link for a user, or a stranger who knows the address. Earlier links stay good.
   * @returns false past the limit, and for a user who cannot have one
   */
  async request(tx: Transaction, userId: string, purpose: LinkPurpose): Promise<boolean> {
    const user = await this.users.lock(tx, userId);
    const live = { userId, purpose, email: user.email, expiresAt: MoreThan(this.clock.date()) };
    if (user.disabled || !hasAddress(user) || !this.outbox.hasRelay) return false;
    if ((await tx.manager.countBy(AccountLink, live)) >= MAX_REQUESTED) return false;
    await this.outbox.add(tx, (await this.insert(tx, user, purpose, true)).order);
    return true;
  }

  /** Call it after the commit: a mail cannot be rolled back, and a slow mail server must not hold a connection. */
  async deliver({ link: { hash, expiresAt }, url, mail, mailError }: NewLink): Promise<LinkDelivery> {
    if (!mail) return { mailed: false, url, mailError, expiresAt };
    const failure = await this.sender.attempt(mail);
    if (!failure) return { mailed: true, expiresAt };
    // The administrator sees the link now, so it proves no address even if its mail arrives later.
    await this.database.manager.update(AccountLink, { hash }, { mailed: false });
    return { mailed: false, url, mailError: failure.cause, isRetried: !failure.isFinal, expiresAt };
  }

  /** Looks without spending, since mail scanners open links too. */
  async find(token: string, tx?: Transaction): Promise<{ link: AccountLink; user: User }> {
    const { manager } = tx ?? this.database;
    const link = await manager.findOneBy(AccountLink, { hash: this.hash(token) });
    if (!link) throw this.deadLink('the link is unknown, used or replaced');
    if (this.clock.hasPassed(link.expiresAt)) throw this.deadLink('the link has expired');
    const user = tx
      ? await this.users.lock(tx, link.userId)
      : await manager.findOneBy(User, { id: link.userId });
    if (!user || user.disabled) throw this.deadLink("the link's user is disabled");
    if (user.email !== link.email) throw this.deadLink("the link's user has another address by now");
    return { link, user };
  }

  async spend(tx: Transaction, token: string): Promise<AccountLink> {
    const { link } = await this.find(token, tx);
    const { affected } = await tx.manager.delete(AccountLink, { hash: link.hash });
    if (!affected) throw this.deadLink('the link was used at the same moment');
    await this.outbox.withdraw(tx, link.userId, [link.purpose]);
    if (!link.mailed && isLimitedAdministrator(link.makerRights ?? undefined))
      await tx.manager.update(User, { id: link.userId }, { exposedToLimited: true });
    return link;
  }

  private async end(tx: Transaction, userId: string, purposes: LinkPurpose[]): Promise<void> {
    await tx.manager.delete(AccountLink, { userId, purpose: In(purposes) });
    await this.outbox.withdraw(tx, userId, purposes);
  }

  private async insert(
    tx: Transaction,
    user: User,
    purpose: LinkPurpose,
    mailed: boolean,
  ): Promise<{ link: AccountLink; order: MailOrder & { url: string } }> {
    const { passwordResetExpiration, invitationExpiration } = this.settings;
    const token = randomToken();
    const link: AccountLink = {
      hash: this.hash(token),
      userId: user.id,
      purpose,
      email: user.email,
      mailed,
      makerRights: tx.origin.rights ?? null,
      expiresAt: this.clock.secondsFromNow(
        purpose === 'password_reset' ? passwordResetExpiration : invitationExpiration,
      ),
    };
    await tx.manager.insert(AccountLink, link);
    this.events.record(tx, { type: 'account_link_created', userId: user.id, metadata: { purpose } });
    const url = this.site.url('/auth/link', { token, ui_locales: tx.origin.wishes?.uiLocales });
    return { link, order: { kind: purpose, to: user.email, user, url, until: link.expiresAt } };
  }

  deadLink(cause: string): Refusal {
    return deadLink(cause, this.site.path('/auth/forgot-password'));
  }

  private hash(token: string): Buffer {
    return this.keyring.hash('account link', token);
  }
}
