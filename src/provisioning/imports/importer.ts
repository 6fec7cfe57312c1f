import { Injectable } from '@nestjs/common';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { isDatabaseOutage } from '../../platform/database/outage.js';
import { withRollback } from '../../platform/database/rollback.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { messageOf, OperatorError } from '../../platform/runtime/errors.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { emailKey } from '../../users/logins.service.js';
import { ADMINISTRATORS_LOCK, UsersService } from '../../users/users.service.js';
import type { Plan } from './plan.js';
import type { OnProgress } from './progress.js';
import { changed, printable, Report, restriction } from './report.js';
import { ClaimedNames } from './writing/claimed-names.js';
import { ImportMarksService } from './writing/import-marks.service.js';
import { RecordWriter, type WrittenRecords } from './writing/record-writer.js';
import type { UserRun } from './writing/user-run.js';
import { type Candidate, UserWriter } from './writing/user-writer.js';

/** Few enough that the lock on names is never held for long, and that a server which imports goes on answering. */
const BATCH_SIZE = 250;
const MAX_BATCH_CHARACTERS = 4 * 1024 * 1024;

export interface ImportOptions {
  origin: Origin;
  report: Report;
  dryRun: boolean;
  onProgress: OnProgress;
}

/** Carries out a plan, for the command and the dashboard alike. A dry run takes the same steps and keeps nothing. */
@Injectable()
export class Importer {
  constructor(
    private readonly database: Database,
    private readonly records: RecordWriter,
    private readonly writer: UserWriter,
    private readonly users: UsersService,
    private readonly marks: ImportMarksService,
    private readonly settings: Settings,
  ) {}

  /** @throws OperatorError if it had to stop. Running it again then finishes it. */
  async run(plan: Plan, given: ImportOptions): Promise<void> {
    const options = { ...given, origin: { ...given.origin, isImport: true } };
    try {
      await this.writeUsers(plan, await this.writeRecords(plan, options), options);
      this.warnOfRateLimits(plan, options.report);
    } catch (error) {
      if (!(error instanceof Refusal) && !isDatabaseOutage(error)) throw error;
      throw new OperatorError(
        `The import stopped: ${printable(messageOf(error))}. What it has written stays, and running it again finishes it.`,
      );
    }
  }

  private writeRecords(plan: Plan, { origin, report, dryRun }: ImportOptions): Promise<WrittenRecords> {
    return withRollback<WrittenRecords>((rollBack) =>
      // Replicas apply the configuration file under this lock, and take the others in the same order.
      this.database.exclusiveTransaction(ADMINISTRATORS_LOCK, origin, async (tx) => {
        await this.warnOfOtherRealm(tx, plan, report);
        const records = await this.records.write(tx, plan, report);
        return dryRun ? rollBack(records) : records;
      }),
    );
  }

  /** The other servers have none, and ours are low by default. */
  private warnOfRateLimits({ clients = [] }: Plan, report: Report): void {
    const { rateLimitEnabled, rateLimitToken, rateLimitAuthorize } = this.settings;
    if (clients.length > 0 && rateLimitEnabled)
      report.note(
        'setting',
        'rate limits',
        changed(
          `Here a client gets ${rateLimitToken} token requests a minute, and an address ${rateLimitAuthorize} sign-ins.`,
          'Raise the OAUTH2_RATE_LIMIT settings for your traffic.',
        ),
      );
  }

  private async warnOfOtherRealm(tx: Transaction, { realm }: Plan, report: Report): Promise<void> {
    if (realm === undefined) return;
    const key = this.marks.keyOf('', 'realm', '');
    const digests = this.marks.digestsOf({ realm });
    const first = (await this.marks.find(tx.manager, [key])).get(key);
    if (!first) await this.marks.save(tx, { key, userId: null, digests });
    else if (first.digests.realm !== digests.realm)
      report.note(
        'realm',
        realm,
        restriction(
          'Another realm was imported here before. Realms do not stay apart: the users of each can sign in to the clients of both, and roles of one name are one role.',
          'Give each realm a server and a database of its own.',
        ),
      );
  }

  private async writeUsers(
    plan: Plan,
    records: WrittenRecords,
    { onProgress, ...options }: ImportOptions,
  ): Promise<void> {
    const total = plan.userCount ?? 0;
    const groups = new Set(plan.groups?.map(({ name }) => name));
    const run: UserRun = { ...options, plan, records, groups, names: new ClaimedNames(total) };
    // The first start would make an administrator of whoever has this address.
    if (!(await this.database.transaction(options.origin, (tx) => this.users.hasAdministrator(tx))))
      run.names.claim(emailKey(this.settings.adminEmail));

    const batches = this.batchesOf(run);
    let next = batches.next();
    try {
      for (let done = 0; ;) {
        await onProgress({ step: 'users', done, total });
        const { value: batch } = await next;
        if (!batch) break;
        // Reading the next one any sooner would hold up the short queries that come first.
        const readNext = once(() => {
          next = batches.next();
          next.catch(() => undefined);
        });
        await this.writer.write(run, batch.candidates, readNext);
        readNext();
        done += batch.read;
      }
    } finally {
      await batches.return();
    }
    await onProgress({ step: 'users', done: total, total });
  }

  /** Each with the number of users that were read for it. */
  private async *batchesOf(run: UserRun): AsyncGenerator<{ candidates: Candidate[]; read: number }, void> {
    let batch = { candidates: [] as Candidate[], read: 0 };
    let characters = 0;
    for await (const user of run.plan.users?.() ?? []) {
      const candidate = this.writer.prepare(run, user);
      if (candidate) batch.candidates.push(candidate);
      characters += JSON.stringify(candidate?.planned.fields ?? '').length;
      if (++batch.read < BATCH_SIZE && characters < MAX_BATCH_CHARACTERS) continue;
      yield batch;
      batch = { candidates: [], read: 0 };
      characters = 0;
    }
    if (batch.read > 0) yield batch;
  }
}

function once(step: () => void): () => void {
  let isDone = false;
  return () => {
    if (!isDone) step();
    isDone = true;
  };
}
