import { Injectable } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { rawBodyOf } from '../../platform/http/body.js';
import { formOf } from '../../platform/http/parameters.js';
import type { Request } from '../../platform/http/request.js';
import { Clock } from '../../platform/runtime/clock.js';
import { FormSubmission } from './form-submission.entity.js';

const PURPOSE = 'form submission';
const PAUSE_MS = 100;
const MAX_PAUSES = 300;

/** Tells a repeat of a request from a new one, within a session. */
export interface Submission {
  key: string;
  /** When the session ends, and with it the chance of a repeat. */
  expiresAt: Date;
}

export interface Recalled<Result> {
  result: Result;
  atMs: number;
}

export class AlreadySubmitted extends Error {}

export function submissionNamed({ signedIn }: Request, name: string): Submission | undefined {
  return signedIn && { key: `${signedIn.session.id} ${name}`, expiresAt: signedIn.session.expiresAt };
}

/** The same values, from the same showing of a page. A form without `page_id`, as from the previous release, is new each time. */
export function submissionOf(request: Request): Submission | undefined {
  if (request.method !== 'POST' || !formOf(request).get('page_id')) return undefined;
  return submissionNamed(request, `${request.url} ${rawBodyOf(request).toString()}`);
}

/** Lets a submission take effect once, on whichever replicas its copies arrive, and keeps its result for the others. */
@Injectable()
export class Submissions {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  /**
   * Keeps the result in the transaction of the work itself.
   * @param settled false if {@link settle} will follow
   * @throws AlreadySubmitted
   */
  async once<Result>(
    tx: Transaction,
    submission: Submission | undefined,
    work: () => Promise<Result>,
    settled = true,
  ): Promise<Result> {
    if (!submission) return work();
    const hash = this.hashOf(submission);
    await tx.lock(`${PURPOSE} ${hash.toString('hex')}`);
    if (await tx.manager.existsBy(FormSubmission, { hash })) throw new AlreadySubmitted();
    const result = await work();
    const { expiresAt } = submission;
    await tx.manager.insert(FormSubmission, {
      hash,
      result: this.seal(submission, result),
      settled,
      expiresAt,
    });
    return result;
  }

  async settle<Result>(submission: Submission | undefined, result: Result): Promise<void> {
    if (!submission) return;
    const settled = { result: this.seal(submission, result), settled: true };
    await this.database.manager.update(FormSubmission, { hash: this.hashOf(submission) }, settled);
  }

  /** It waits a while for a result to be settled, and then makes do with the first. */
  async recall<Result>(submission: Submission | undefined): Promise<Recalled<Result> | undefined> {
    if (!submission) return undefined;
    for (let pauses = 0; ; pauses++) {
      const row = await this.database.manager.findOneBy(FormSubmission, { hash: this.hashOf(submission) });
      if (!row) return undefined;
      if (row.settled || pauses === MAX_PAUSES)
        return JSON.parse(
          this.keysOf(submission).decrypt(PURPOSE, row.result).toString(),
        ) as Recalled<Result>;
      await sleep(PAUSE_MS);
    }
  }

  private seal<Result>(submission: Submission, result: Result): Buffer {
    const recalled: Recalled<Result> = { result, atMs: this.clock.now() };
    return this.keysOf(submission).encrypt(PURPOSE, JSON.stringify(recalled));
  }

  private hashOf({ key }: Submission): Buffer {
    return this.keyring.hash(PURPOSE, key);
  }

  private keysOf({ key }: Submission): Keyring {
    return new Keyring(this.keyring.hash(`${PURPOSE} result`, key));
  }
}
