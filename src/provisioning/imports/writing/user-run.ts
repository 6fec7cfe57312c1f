import type { Origin } from '../../../platform/runtime/origin.js';
import type { Plan } from '../plan.js';
import { Report } from '../report.js';
import { ClaimedNames } from './claimed-names.js';
import type { WrittenRecords } from './record-writer.js';

/** What one import's batches share. */
export interface UserRun {
  origin: Origin;
  plan: Plan;
  report: Report;
  dryRun: boolean;
  records: WrittenRecords;
  names: ClaimedNames;
  /** The groups that have been counted. */
  groups: Set<string>;
}
