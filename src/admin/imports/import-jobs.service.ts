import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { v7 as uuidv7, validate as isUuid } from 'uuid';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { UploadedFile } from '../../platform/http/upload.js';
import { Clock, DAY } from '../../platform/runtime/clock.js';
import { messageOf, OperatorError } from '../../platform/runtime/errors.js';
import { Logger } from '../../platform/runtime/logger.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { Importer } from '../../provisioning/imports/importer.js';
import type { Plan } from '../../provisioning/imports/plan.js';
import type { OnProgress, Progress } from '../../provisioning/imports/progress.js';
import { readPlan } from '../../provisioning/imports/read-plan.js';
import type { InputFile } from '../../provisioning/imports/reading/input-file.js';
import { printable, Report } from '../../provisioning/imports/report.js';
import { ImportJob } from './import-job.entity.js';
import { ImportUploadsService } from './import-uploads.service.js';

const HEARTBEAT_MS = 1000;
const SILENCE_MS = 30_000;

const NOT_STARTED: Progress = { step: 'reading', done: 0, total: 0 };
const INTERRUPTED =
  'The server stopped before the end. What was written stays, and running it again finishes it.';

/** Runs the dashboard's imports in the background, one at a time on each replica. */
@Injectable()
export class ImportJobsService implements OnApplicationShutdown {
  private running?: { id: string; work: Promise<unknown> };
  private isStopping = false;

  constructor(
    private readonly database: Database,
    private readonly importer: Importer,
    private readonly uploads: ImportUploadsService,
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  async onApplicationShutdown(): Promise<void> {
    this.isStopping = true;
    await this.running?.work;
  }

  async recent(): Promise<ImportJob[]> {
    const where = { expiresAt: MoreThan(this.clock.date()) };
    const jobs = await this.database.manager.find(ImportJob, {
      where,
      order: { createdAt: 'DESC' },
      take: 10,
    });
    return jobs.map((job) => this.asItStands(job));
  }

  async get(id: string): Promise<ImportJob> {
    const job =
      isUuid(id) &&
      (await this.database.manager.findOneBy(ImportJob, { id, expiresAt: MoreThan(this.clock.date()) }));
    if (!job) throw Refusal.notFound('import');
    return this.asItStands(job);
  }

  /** Keeps the files, and starts their dry run. */
  async upload(
    origin: Origin,
    { source, realm }: Pick<ImportJob, 'source' | 'realm'>,
    files: UploadedFile[],
  ): Promise<string> {
    const now = this.clock.date();
    const job: ImportJob = {
      id: uuidv7(),
      source,
      realm,
      fileNames: files.map(({ name }) => printable(name)),
      dryRun: true,
      state: 'running',
      progress: NOT_STARTED,
      report: null,
      problem: null,
      createdAt: now,
      updatedAt: now,
      expiresAt: this.clock.secondsFromNow(7 * DAY),
    };
    await this.start(origin, job, async (tx) => {
      await tx.manager.insert(ImportJob, job);
      await this.uploads.keep(tx, job.id, files);
      return true;
    });
    return job.id;
  }

  /** Imports what a dry run has shown, or takes up a run that was stopped. A second click changes nothing. */
  async proceed(origin: Origin, id: string): Promise<void> {
    const job = await this.get(id);
    if (this.running?.id === id && job.state !== 'running') await this.running.work;
    if (!canProceed(job)) return;
    if (!(await this.uploads.areKept(id)))
      throw new Refusal('conflict', 'The files are no longer kept. Upload them again.', {
        cause: 'an upload is kept for an hour',
        fix: 'Upload the files again.',
      });
    const changes = {
      dryRun: job.dryRun && job.state !== 'done',
      state: 'running',
      progress: NOT_STARTED,
      problem: null,
      updatedAt: this.clock.date(),
    } as const;
    await this.start(origin, { ...job, ...changes }, async (tx) => {
      const { affected } = await tx.manager.update(
        ImportJob,
        { id, dryRun: job.dryRun, updatedAt: job.updatedAt },
        changes,
      );
      return affected === 1;
    });
  }

  async discard(id: string): Promise<void> {
    if ((await this.get(id)).state === 'running')
      throw new Refusal('conflict', 'The import is still running', {
        cause: 'the import is still running',
        fix: 'Wait for its end.',
      });
    await this.database.manager.delete(ImportJob, { id });
  }

  /** @param claim answers false if another replica came first */
  private async start(
    origin: Origin,
    job: ImportJob,
    claim: (tx: Transaction) => Promise<boolean>,
  ): Promise<void> {
    if (this.running?.id === job.id) return;
    if (this.running)
      throw new Refusal('conflict', 'Another import is running. Wait for its end, and try again.', {
        cause: 'a replica runs one import at a time',
        fix: 'Wait for its end.',
      });
    const claimed = this.database.transaction(origin, claim);
    const work = claimed.then(
      (isOurs) => (isOurs ? this.run(origin, job) : undefined),
      () => undefined,
    );
    this.running = { id: job.id, work: work.finally(() => (this.running = undefined)) };
    await claimed;
  }

  private async run(origin: Origin, job: ImportJob): Promise<void> {
    const { id, source, realm, dryRun } = job;
    const report = new Report();
    let progress = NOT_STARTED;
    const onProgress: OnProgress = (now) => {
      if (this.isStopping) throw new OperatorError(INTERRUPTED);
      progress = now;
    };
    const save = (changes: Partial<ImportJob>): Promise<unknown> =>
      this.database.manager
        .update(ImportJob, { id, state: 'running' }, { ...changes, progress, updatedAt: this.clock.date() })
        .catch((error: unknown) =>
          this.logger.warn("an import's state was not saved", { import_id: id, cause: messageOf(error) }),
        );
    const heartbeat = setInterval(() => void save({}), HEARTBEAT_MS);

    let plan: Plan | undefined;
    let files: InputFile[] | undefined;
    let outcome: Partial<ImportJob>;
    try {
      files = await this.uploads.filesOf(job);
      plan = await readPlan(
        source,
        { files, report, settings: this.settings, environment: {}, realm: realm ?? undefined },
        onProgress,
      );
      await this.importer.run(plan, { origin, report, dryRun, onProgress });
      outcome = { state: 'done', report: report.toJSON() };
    } catch (error) {
      if (!(error instanceof OperatorError))
        this.logger.error('an import failed', error, { request_id: origin.requestId });
      const problem =
        error instanceof OperatorError
          ? error.message
          : `It failed unexpectedly. The log has the cause, under the request id ${origin.requestId}.`;
      outcome = { state: files && !plan && !this.isStopping ? 'refused' : 'stopped', problem };
    }
    clearInterval(heartbeat);
    // The sweep removes them if this fails.
    if (outcome.state === 'refused' || (outcome.state === 'done' && !dryRun))
      await this.uploads.discard(id).catch(() => undefined);
    await save(outcome);
  }

  /** A replica that was killed has said nothing. */
  private asItStands(job: ImportJob): ImportJob {
    const isSilent =
      job.state === 'running' &&
      this.running?.id !== job.id &&
      this.clock.now() - job.updatedAt.getTime() > SILENCE_MS;
    return isSilent ? { ...job, state: 'stopped', problem: INTERRUPTED } : job;
  }
}

export function canProceed({ state, dryRun }: ImportJob): boolean {
  return state === 'stopped' || (state === 'done' && dryRun);
}
