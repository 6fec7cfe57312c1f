import { Injectable } from '@nestjs/common';
import { lacking, RightsService } from '../../access/rights.service.js';
import { SecondFactorPolicy } from '../../access/second-factor-policy.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { UsersService } from '../../users/users.service.js';
import { assertIfMatch } from './preconditions.js';

/** Locks a record until the transaction ends, and then reads it. */
export type Lock<Stored> = (tx: Transaction) => Promise<Stored>;

/** How the dashboard and the admin API change a record that exists: lock, read, compare, write, in one transaction. */
@Injectable()
export class EditsService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly rights: RightsService,
    private readonly secondFactor: SecondFactorPolicy,
  ) {}

  /** For the API. It honours `If-Match`. */
  commit<Stored extends object, Result>(
    request: Request,
    lock: Lock<Stored>,
    change: (tx: Transaction, current: Stored) => Promise<Result>,
  ): Promise<Result> {
    return this.database.transaction(originOf(request), async (tx) => {
      const current = await this.lock(tx, request, lock);
      assertIfMatch(request, current);
      return change(tx, current);
    });
  }

  /** The change that held the lock may have cost this caller their right, and they could otherwise take it back. */
  async lock<Stored>(
    tx: Transaction,
    { bearer, signedIn, rights = [] }: Request,
    lock: Lock<Stored>,
  ): Promise<Stored> {
    const current = await lock(tx);
    await bearer?.confirm(tx);
    if (signedIn) {
      const user = await this.users.find(signedIn.user.id, tx.manager);
      const left = user && !user.disabled ? await this.rights.ofUser(user, tx.manager) : [];
      if (!user || lacking(left, rights).length > 0)
        throw new Refusal(
          'access_denied',
          'You have just lost a right as an administrator. Reload the page',
          {
            cause: `user ${signedIn.user.id} lost a right as an administrator while the change was waiting`,
            fix: 'Reload the page, and make the change again if you still may.',
          },
        );
      if (await this.secondFactor.isPending({ ...signedIn, user }, tx.manager))
        throw new Refusal('access_denied', 'You now need a second factor. Reload the page to show it', {
          cause: `user ${user.id} came to need a second factor while the change was waiting`,
          fix: 'Reload the page, show the factor, and make the change again.',
        });
    }
    return current;
  }
}
