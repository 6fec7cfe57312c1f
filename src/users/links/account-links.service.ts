import { Injectable } from '@nestjs/common';
import { MoreThan, Not } from 'typeorm';
import { EventRecorder } from '../../events/event-recorder.js';
import { Settings } from '../../platform/config/settings.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { randomToken } from '../../platform/crypto/random.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Site } from '../../platform/http/site.js';
import { Mailer } from '../../platform/mail/mailer.js';
import { Clock } from '../../platform/runtime/clock.js';
import { isLimitedAdministrator } from '../../platform/runtime/origin.js';
import { hasAddress, hasUnprovenEmail, User } from '../user.entity.js';
import { UsersService } from '../users.service.js';
import { AccountLink, type LinkPurpose } from './account-link.entity.js';
import { linkMail } from './link-mail.js';

/** How many unused links of one kind can be had without an administrator, so that no one floods a mailbox. */
const MAX_REQUESTED = 3;

const UNPROVEN = 'the user has only claimed this address, so it may belong to someone else';

export interface NewLink {
  link: AccountLink;
  user: User;
  url: string;
  requestId: string;
}

export interface LinkDelivery {
  mailed: boolean;
  /** To copy, when it was not mailed. */
  url?: string;
  /** Why it was not mailed, although a mail server is configured. */
  mailError?: string;
  expiresAt: Date;
}

/** Single-use links that set a password or verify an address. */
@Injectable()
export class AccountLinksService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly mailer: Mailer,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly site: Site,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {
    users.accessEnded.add((tx, { userId }) =>
      tx.manager.delete(AccountLink, { userId, purpose: Not('email_verification' as const) }),
    );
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
    await tx.manager.delete(AccountLink, { userId, purpose });
    return this.insert(tx, user, purpose);
  }

  /** For a user, or a stranger who knows the address. Earlier links stay good; past the limit there is no new one. */
  async request(tx: Transaction, userId: string, purpose: LinkPurpose): Promise<NewLink | undefined> {
    const user = await this.users.lock(tx, userId);
    const live = { userId, purpose, email: user.email, expiresAt: MoreThan(this.clock.date()) };
    if (user.disabled || !hasAddress(user)) return undefined;
    if ((await tx.manager.countBy(AccountLink, live)) >= MAX_REQUESTED) return undefined;
    return this.insert(tx, user, purpose);
  }

  /** Call it after the commit: a mail cannot be rolled back, and a slow mail server must not hold a connection. */
  async deliver({ link, user, url, requestId }: NewLink): Promise<LinkDelivery> {
    const { hash, expiresAt } = link;
    if (!this.mailer.configured || !hasAddress(link)) return { mailed: false, url, expiresAt };
    // The address's real owner would settle into an account that the claimant can still enter.
    if (link.purpose !== 'email_verification' && hasUnprovenEmail(user))
      return { mailed: false, url, mailError: UNPROVEN, expiresAt };
    await this.database.manager.update(AccountLink, { hash }, { mailed: true });
    const fault = await this.mailer.send(linkMail(link, url, this.settings.brandName), requestId);
    if (!fault) return { mailed: true, expiresAt };
    await this.database.manager.update(AccountLink, { hash }, { mailed: false });
    return { mailed: false, url, mailError: fault.cause, expiresAt };
  }

  /** Mails a requested link. No one sees one that fails, so it is dropped and does not count against the limit. */
  async mail(requested: NewLink): Promise<boolean> {
    const { mailed } = await this.deliver(requested);
    if (!mailed) await this.database.manager.delete(AccountLink, { hash: requested.link.hash });
    return mailed;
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
    if (!link.mailed && isLimitedAdministrator(link.makerRights ?? undefined))
      await tx.manager.update(User, { id: link.userId }, { exposedToLimited: true });
    return link;
  }

  private async insert(tx: Transaction, user: User, purpose: LinkPurpose): Promise<NewLink> {
    const { passwordResetExpiration, invitationExpiration } = this.settings;
    const token = randomToken();
    const link: AccountLink = {
      hash: this.hash(token),
      userId: user.id,
      purpose,
      email: user.email,
      mailed: false,
      makerRights: tx.origin.rights ?? null,
      expiresAt: this.clock.secondsFromNow(
        purpose === 'password_reset' ? passwordResetExpiration : invitationExpiration,
      ),
    };
    await tx.manager.insert(AccountLink, link);
    this.events.record(tx, { type: 'account_link_created', userId: user.id, metadata: { purpose } });
    return { link, user, url: this.site.url('/auth/link', { token }), requestId: tx.origin.requestId };
  }

  deadLink(cause: string): Refusal {
    return new Refusal(
      'invalid_request',
      'This link has expired or has already been used. Ask for a new one.',
      {
        cause,
        fix: 'Use the newest link, whole, or make another in the dashboard.',
        status: 410,
        next: { label: 'Ask for a new link', href: this.site.path('/auth/forgot-password') },
      },
    );
  }

  private hash(token: string): Buffer {
    return this.keyring.hash('account link', token);
  }
}
