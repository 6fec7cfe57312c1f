import { Injectable } from '@nestjs/common';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { originOf, type Reply } from '../platform/http/request.js';
import { Site } from '../platform/http/site.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { FormErrorsService } from '../sign-in/form-errors.service.js';
import { AccountOverviewService } from './account-overview.service.js';
import type { Note } from './notes.js';

/** Makes a change and leads back to the account page, which confirms it or says why it was refused. */
@Injectable()
export class AccountChangesService {
  constructor(
    private readonly overview: AccountOverviewService,
    private readonly sessions: SessionsService,
    private readonly database: Database,
    private readonly formErrors: FormErrorsService,
    private readonly site: Site,
  ) {}

  commit(
    reply: Reply,
    signedIn: SignedIn,
    note: Note,
    change: (tx: Transaction) => Promise<void>,
  ): Promise<void> {
    return this.run(reply, signedIn, note, () =>
      this.database.transaction(originOf(reply.request), async (tx) => {
        await this.sessions.lockUser(tx, signedIn.session);
        await change(tx);
      }),
    );
  }

  async run(reply: Reply, signedIn: SignedIn, note: Note, change: () => Promise<void>): Promise<void> {
    try {
      await change();
    } catch (error) {
      return this.overview.send(reply, signedIn, { problem: this.formErrors.record(reply, error) });
    }
    void reply.redirect(this.site.path('/account', { note }), 303);
  }
}
