import { Injectable } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { isMultiFactor } from '../../sessions/assurance.js';
import { SessionsService, type SignedIn } from '../../sessions/sessions.service.js';
import { FactorsService, type NewFactor } from '../../users/factors/factors.service.js';
import { RecoveryCodesService } from '../../users/factors/recovery-codes.service.js';
import { type BrowserState, BrowserStatesService } from '../browser-states.service.js';

const RECOVERY_CODES_PAGE = template(import.meta.url, 'recovery-codes.hbs');

/** A new factor that the browser has shown it holds. */
export interface ProvenFactor {
  factor: NewFactor;
  /** Its `amr` value. */
  method: string;
  state: BrowserState<unknown>;
}

/** A first factor is enough to add the first second factor, and no other. */
export function mayEnrol({ session, user }: SignedIn): boolean {
  return !user.hasSecondFactor || isMultiFactor(session);
}

@Injectable()
export class EnrolmentService {
  constructor(
    private readonly database: Database,
    private readonly factors: FactorsService,
    private readonly recoveryCodes: RecoveryCodesService,
    private readonly sessions: SessionsService,
    private readonly states: BrowserStatesService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  /** Stores the factor, counts it for this session, and leads on. A user's first one comes with recovery codes. */
  async complete(reply: Reply, { session }: SignedIn, proven: ProvenFactor, returnTo: string): Promise<void> {
    const codes = await this.database.transaction(originOf(reply.request), async (tx) => {
      const user = await this.sessions.lockUser(tx, session);
      if (!mayEnrol({ session, user }))
        throw new Refusal('access_denied', text('factor.just_added'), {
          cause: `user ${user.id} got a second factor in another session`,
          fix: 'Show that factor, then add this one.',
        });
      await this.states.spend(proven.state, tx);
      await this.factors.add(tx, user.id, proven.factor);
      if (!isMultiFactor(session)) await this.sessions.addSecondFactor(tx, reply, session, proven.method);
      return user.hasSecondFactor ? undefined : this.recoveryCodes.renew(tx, user.id);
    });
    if (codes) this.showRecoveryCodes(reply, codes, returnTo);
    else void reply.redirect(this.site.path(returnTo), 303);
  }

  showRecoveryCodes(reply: Reply, codes: string[], returnTo: string): void {
    this.views.send(reply, RECOVERY_CODES_PAGE, {
      codes,
      download: `data:text/plain;base64,${btoa(`${codes.join('\n')}\n`)}`,
      next: this.site.path(returnTo),
    });
  }
}
