import { Injectable } from '@nestjs/common';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { originOf, type Reply } from '../platform/http/request.js';
import { Site } from '../platform/http/site.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { type FormError, FormErrorsService } from '../sign-in/form-errors.service.js';
import { User } from '../users/user.entity.js';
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

  async commit(
    reply: Reply,
    signedIn: SignedIn,
    note: Note,
    change: (tx: Transaction, locked: User) => Promise<void>,
  ): Promise<void> {
    const problem = await this.attempt(reply, signedIn, note, change);
    if (problem) await this.overview.send(reply, signedIn, { problem });
  }

  /** For a change that has a form of its own, which shows the refusal that is returned. */
  async attempt(
    reply: Reply,
    { session }: SignedIn,
    note: Note,
    change: (tx: Transaction, locked: User) => Promise<void>,
  ): Promise<FormError | undefined> {
    try {
      await this.database.transaction(originOf(reply.request), async (tx) =>
        change(tx, await this.sessions.lockUser(tx, session)),
      );
    } catch (error) {
      return this.formErrors.record(reply, error);
    }
    void reply.redirect(this.site.path('/account', { note }), 303);
    return undefined;
  }
}
