import { HttpClient } from '../platform/outbound/http-client.js';
import { withDeadline } from '../platform/runtime/deadline.js';
import { messageOf } from '../platform/runtime/errors.js';
import { clockCheck, RemoteClocks } from './clock-check.js';
import { databaseChecks } from './database-checks.js';
import type { Deployment } from './deployment.js';
import { type Check, failure, type Finding } from './finding.js';
import { fixFor } from './fixes.js';
import { issuerChecks } from './issuer-checks.js';
import { serviceChecks } from './service-checks.js';
import { warningCheck } from './setting-checks.js';

/** Longer than the services' own deadlines, whose words say more. */
const CHECK_TIMEOUT_MS = 15_000;

export interface Outcome {
  subject: string;
  /** Never rejects. */
  finding: Promise<Finding | undefined>;
}

/** Starts every check at once, in the order in which they are shown. */
export function examine(deployment: Deployment, stopping?: AbortSignal): Outcome[] {
  // Its own, so that every connection is a new one.
  const http = new HttpClient(deployment.settings);
  const clocks = new RemoteClocks(deployment.clock);
  http.onReply = (url, reply) => clocks.note(url, reply);
  const start = (check: Check): Outcome => ({ subject: check.subject, finding: conclude(check, stopping) });

  const local = [...deployment.warnings.map(warningCheck), ...databaseChecks(deployment)].map(start);
  const outside = [...serviceChecks(deployment, http), ...issuerChecks(deployment, http)].map(start);
  const called = Promise.all(outside.map(({ finding }) => finding));
  const clock = called.then(() => conclude(clockCheck(deployment, clocks), stopping));
  void called.then(() => http.close());
  return [...local, { subject: 'Clock', finding: clock }, ...outside];
}

export async function findingsOf(outcomes: Outcome[]): Promise<Finding[]> {
  const findings = await Promise.all(outcomes.map(({ finding }) => finding));
  return findings.filter((finding) => finding !== undefined);
}

async function conclude(
  { id, subject, settings, run }: Check,
  stopping?: AbortSignal,
): Promise<Finding | undefined> {
  const done = new AbortController();
  try {
    const verdict = await withDeadline(CHECK_TIMEOUT_MS, () => run(done.signal), stopping);
    return verdict && { id, subject, ...verdict };
  } catch (error) {
    const cause = messageOf(error);
    return { id, subject, ...failure(cause, fixFor(cause, settings)) };
  } finally {
    done.abort();
  }
}
