import { Injectable } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectionPolicy } from '../access/connection-policy.js';
import { Database } from '../platform/database/database.js';
import { Transaction } from '../platform/database/transaction.js';
import { originOf, type Request } from '../platform/http/request.js';
import { Fault } from '../platform/runtime/errors.js';
import { Logger } from '../platform/runtime/logger.js';
import { User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';

/** Far longer than the few queries that an account costs. */
const EVEN_MS = 200;

/**
 * For forms that may mail someone, and must not tell by their words or their timing whether there is an account.
 * Each method ends once the mail is stored. Why there is none goes to the log alone, as "no … was mailed".
 */
@Injectable()
export class DiscreetMailService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly policy: ConnectionPolicy,
    private readonly logger: Logger,
  ) {}

  send(
    request: Request,
    what: string,
    store: (tx: Transaction) => Promise<Fault | undefined>,
  ): Promise<void> {
    return this.report(request, what, this.database.transaction(originOf(request), store));
  }

  /** For a mail that lets its reader into the account with this address or username. */
  sendToUser(
    request: Request,
    what: string,
    login: string,
    store: (tx: Transaction, user: User) => Promise<Fault | undefined>,
  ): Promise<void> {
    const work = async (): Promise<Fault | undefined> => {
      const user = await this.users.findByLogin(login);
      if (!user) return new Fault('no user has that email address or username');
      return (
        (await this.policy.findMailboxFault(user)) ??
        this.database.transaction(originOf(request), (tx) => store(tx, user))
      );
    };
    return this.report(request, what, work());
  }

  private async report(request: Request, what: string, work: Promise<Fault | undefined>): Promise<void> {
    const fault = await evenly(work);
    if (fault) this.logger.info(`no ${what} was mailed`, { request_id: request.id, cause: fault.cause });
  }
}

export async function evenly<Result>(work: Promise<Result>): Promise<Result> {
  await Promise.allSettled([work, sleep(EVEN_MS)]);
  return work;
}
