import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Progress } from '../../provisioning/imports/progress.js';
import type { ReportData } from '../../provisioning/imports/report.js';
import type { SourceName } from '../../provisioning/imports/sources/source-list.js';

/** An import from the dashboard: first its dry run, and then the import itself. Any replica can show it. */
@Entity('import_jobs')
export class ImportJob {
  @PrimaryColumn('uuid')
  id!: string;

  @Column('text')
  source!: SourceName;

  @Column('text', { nullable: true })
  realm!: string | null;

  @Column('text', { array: true })
  fileNames!: string[];

  @Column('boolean')
  dryRun!: boolean;

  /** `refused` is for a fault in the files, which another try would meet again. */
  @Column('text')
  state!: 'running' | 'done' | 'refused' | 'stopped';

  @Column('jsonb')
  progress!: Progress;

  @Column('jsonb', { nullable: true })
  report!: ReportData | null;

  @Column('text', { nullable: true })
  problem!: string | null;

  @Column('timestamptz')
  createdAt!: Date;

  /** The replica that runs it renews this every second. */
  @Column('timestamptz')
  updatedAt!: Date;

  @Column('timestamptz')
  expiresAt!: Date;
}

/** One of a job's files, until the import is done or an hour has passed. */
@Entity('import_uploads')
export class ImportUpload {
  @PrimaryColumn('uuid')
  jobId!: string;

  @PrimaryColumn('integer')
  position!: number;

  @Column('bytea')
  encrypted!: Buffer;

  @Column('timestamptz')
  expiresAt!: Date;
}
