import { Injectable } from '@nestjs/common';
import { v7 as uuidv7 } from 'uuid';
import { SignUpRules } from '../../access/sign-up-rules.js';
import { Client } from '../../clients/client.entity.js';
import { MailOutbox } from '../../mail/mail-outbox.js';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { Clock, HOUR, timestamp } from '../../platform/runtime/clock.js';
import { Fault } from '../../platform/runtime/errors.js';
import { BrowserStatesService } from '../../sign-in/browser-states.service.js';
import { DiscreetMailService } from '../../sign-in/discreet-mail.service.js';
import type { ProvenFactor } from '../../sign-in/factors/enrolment.service.js';
import { PendingValuesService } from '../../sign-in/pending-values.service.js';
import { SIGN_UP_ROUTE, type SignInPurpose } from '../../sign-in/sign-in-links.service.js';
import { SignInPage } from '../../sign-in/sign-in-page.js';
import { FactorsService } from '../../users/factors/factors.service.js';
import { RecoveryCodesService } from '../../users/factors/recovery-codes.service.js';
import { deadLink } from '../../users/links/dead-link.js';
import { isTakenLogin } from '../../users/logins.service.js';
import { MailLimiter } from '../../users/mail-limiter.js';
import { Profile } from '../../users/user-fields.js';
import { User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';

const PURPOSE = 'sign-up';
const LIFETIME = HOUR;

export const FINISH_ROUTE = `${SIGN_UP_ROUTE}/finish`;

/** What a mailed link stands for. */
export interface PendingSignUp {
  email: string;
  /** The id that the user will have. A passkey needs it before they exist. */
  userId: string;
  purpose: SignInPurpose;
  /** The browser that asked, which alone is led on to the purpose. */
  browser?: string;
}

export interface NewAccount {
  profile: Profile;
  /** One of the two. */
  password?: string;
  passkey?: ProvenFactor;
}

/** No user exists, and nothing is chosen for one, until the mailed link has proved the address. */
@Injectable()
export class SignUpsService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly factors: FactorsService,
    private readonly recoveryCodes: RecoveryCodesService,
    private readonly rules: SignUpRules,
    private readonly pending: PendingValuesService,
    private readonly states: BrowserStatesService,
    private readonly mail: DiscreetMailService,
    private readonly outbox: MailOutbox,
    private readonly limiter: MailLimiter,
    private readonly page: SignInPage,
    private readonly forms: FormTokensService,
    private readonly site: Site,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** Every step asks this. @returns the app that the person is on their way to. @throws Refusal */
  async admit(request: Request, purpose: SignInPurpose): Promise<Client | undefined> {
    const client = await this.page.prepare(request, purpose);
    const closure = this.rules.findClosure(client);
    if (closure)
      throw new Refusal(this.rules.isOpen ? 'access_denied' : 'not_found', text('sign_up.closed'), closure);
    return client;
  }

  /** An address that has an account gets a link too, which leads to the sign-in page. @throws Refusal */
  async request(request: Request, email: string, purpose: SignInPurpose): Promise<void> {
    await this.rules.assertAddress(email);
    await this.limiter.chargeCaller(originOf(request));
    await this.mail.send(request, 'sign-up link', async (tx) => {
      const fault = await this.limiter.admit(tx, PURPOSE, email);
      if (fault) return fault;
      const user = await this.users.findByLogin(email, tx);
      const until = this.clock.secondsFromNow(LIFETIME);
      const signUp: PendingSignUp = {
        email,
        userId: uuidv7(),
        purpose,
        browser: this.forms.browserOf(request),
      };
      const url = this.site.url(FINISH_ROUTE, {
        token: await this.pending.put(PURPOSE, signUp, until, tx),
        ui_locales: purpose.uiLocales,
      });
      await this.outbox.add(tx, {
        kind: user ? 'account_exists' : 'sign_up',
        to: email,
        user: user && { id: user.id },
        url,
        until,
      });
      return user && new Fault(`user ${user.id} has the address, and was told so`);
    });
  }

  /** Looks without spending, since mail scanners open links too. @throws Refusal */
  async find(token: string): Promise<PendingSignUp> {
    const signUp = await this.pending.find<PendingSignUp>(PURPOSE, token);
    if (!signUp) throw this.deadLink('the link is unknown, used or expired');
    return signUp;
  }

  /** @returns also recovery codes, for one who has only a passkey. @throws Refusal */
  complete(
    request: Request,
    token: string,
    { email, userId: id }: PendingSignUp,
    { profile, password, passkey }: NewAccount,
  ): Promise<{ user: User; codes?: string[] }> {
    const { signUpTermsUrl: url } = this.settings;
    return this.database.transaction(originOf(request), async (tx) => {
      if (!(await this.pending.remove(PURPOSE, token, tx)))
        throw this.deadLink('the link was used at the same moment');
      await this.rules.assertAddress(email, undefined, tx.manager);
      const fields = { email, email_verified: true, password, profile, groups: await this.rules.groups(tx) };
      const acceptedTerms = url ? { url, at: timestamp(this.clock.date()) } : null;
      const user = await this.users
        .create(tx, fields, { id, selfRegistered: true, acceptedTerms })
        .catch((error: unknown) => {
          throw isTakenLogin(error)
            ? new Refusal('conflict', text('sign_up.exists'), error.explanation)
            : error;
        });
      await this.limiter.forgive(tx, PURPOSE, email);
      if (!passkey) return { user };
      await this.states.spend(passkey.state, tx);
      await this.factors.add(tx, id, passkey.factor, { isNewUser: true });
      return { user, codes: await this.recoveryCodes.renew(tx, id) };
    });
  }

  private deadLink(cause: string): Refusal {
    // Without its app, the form may be closed.
    return deadLink(cause, this.site.path(this.rules.findClosure(undefined) ? '/auth/login' : SIGN_UP_ROUTE));
  }
}
