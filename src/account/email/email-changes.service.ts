import { Injectable } from '@nestjs/common';
import { SelfServicePolicy } from '../../access/self-service-policy.js';
import { SignUpRules } from '../../access/sign-up-rules.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { MailOutbox } from '../../mail/mail-outbox.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Site, withQuery } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { Clock, HOUR } from '../../platform/runtime/clock.js';
import { Fault } from '../../platform/runtime/errors.js';
import { DiscreetMailService } from '../../sign-in/discreet-mail.service.js';
import { PendingValuesService } from '../../sign-in/pending-values.service.js';
import { SignInLinksService } from '../../sign-in/sign-in-links.service.js';
import { deadLink } from '../../users/links/dead-link.js';
import { emailKey, isTakenLogin } from '../../users/logins.service.js';
import { MailLimiter } from '../../users/mail-limiter.js';
import { User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';

const PURPOSE = 'change of address';
const LIFETIME = HOUR;

interface EmailChange {
  userId: string;
  from: string;
  /** A new password ends what was asked for with the old one. */
  passwordHash: string | null;
  to: string;
}

/**
 * A user's own change of address. It takes both the account and the new mailbox: were the link enough alone, the
 * mailbox's owner could be led to give their address to a stranger's account.
 */
@Injectable()
export class EmailChangesService {
  constructor(
    private readonly users: UsersService,
    private readonly policy: SelfServicePolicy,
    private readonly rules: SignUpRules,
    private readonly pending: PendingValuesService,
    private readonly mail: DiscreetMailService,
    private readonly outbox: MailOutbox,
    private readonly limiter: MailLimiter,
    private readonly events: EventRecorder,
    private readonly links: SignInLinksService,
    private readonly site: Site,
    private readonly clock: Clock,
  ) {}

  /** @throws Refusal */
  async assertOpenTo(user: User, tx?: Transaction): Promise<void> {
    this.policy.assertOffered('email');
    await this.policy.assertMayChange(user, ['email'], tx);
  }

  /** The user is not told whether another account has the address. Its mailbox is. @throws Refusal */
  async request(request: Request, user: User, to: string): Promise<void> {
    await this.rules.assertAddress(to, user);
    if (emailKey(to) === emailKey(user.email))
      throw new Refusal('invalid_request', text('email.same'), {
        cause: 'the new address is the old one',
        fix: 'Give another.',
      });
    await this.limiter.chargeCaller(originOf(request));
    await this.mail.send(request, 'link to change an address', async (tx) => {
      // Whatever follows, since the user can download their own events.
      this.events.record(tx, {
        type: 'account_link_created',
        userId: user.id,
        metadata: { purpose: 'email_change' },
      });
      const fault = await this.limiter.admit(tx, PURPOSE, to);
      if (fault) return fault;
      const holder = await this.users.findByLogin(to, tx);
      if (holder && holder.id !== user.id) {
        await this.outbox.add(tx, {
          kind: 'account_exists',
          to,
          user: { id: holder.id },
          url: this.site.url('/auth/login'),
        });
        return new Fault(`user ${holder.id} has the address, and was told so`);
      }
      const until = this.clock.secondsFromNow(LIFETIME);
      const change: EmailChange = { userId: user.id, from: user.email, passwordHash: user.passwordHash, to };
      const url = this.site.url('/account/email/confirm', {
        token: await this.pending.put(PURPOSE, change, until, tx),
      });
      await this.outbox.add(tx, { kind: 'email_change', to, user, url, until });
      return undefined;
    });
  }

  /** Looks without spending, since mail scanners open links too. @throws Refusal */
  async find(user: User, token: string): Promise<EmailChange> {
    const change = await this.pending.find<EmailChange>(PURPOSE, token);
    if (!change) throw this.deadLink('the link is unknown, used or expired');
    if (change.userId !== user.id)
      throw new Refusal('access_denied', text('email.other_user'), {
        cause: `the link is user ${change.userId}'s, and user ${user.id} is signed in`,
        fix: 'Sign in to the account that asked for it.',
        next: {
          label: text('action.switch_account'),
          href: this.links.signIn({ returnTo: withQuery('/account/email/confirm', { token }) }),
        },
      });
    this.assertCurrent(user, change);
    return change;
  }

  /** For a locked user. `UsersService` tells the old address. @throws Refusal */
  async confirm(tx: Transaction, user: User, token: string, change: EmailChange): Promise<void> {
    await this.assertOpenTo(user, tx);
    await this.rules.assertAddress(change.to, user, tx.manager);
    this.assertCurrent(user, change);
    if (!(await this.pending.remove(PURPOSE, token, tx)))
      throw this.deadLink('the link was used at the same moment');
    await this.limiter.forgive(tx, PURPOSE, change.to);
    await this.users
      .update(tx, user.id, { email: change.to, email_verified: true })
      .catch((error: unknown) => {
        throw isTakenLogin(error) ? new Refusal('conflict', text('email.taken'), error.explanation) : error;
      });
  }

  private assertCurrent({ email, passwordHash }: User, change: EmailChange): void {
    if (email !== change.from || passwordHash !== change.passwordHash)
      throw this.deadLink("the link's user has another address or password by now");
  }

  private deadLink(cause: string): Refusal {
    return deadLink(cause, this.site.path('/account/email'));
  }
}
