import type { AuditEntry } from '../../events/audit/audit-log.service.js';
import { MINUTE } from '../../platform/runtime/clock.js';

/** The events of a sign-in, in their order. An attempt that failed is a row of its own. */
const STAGES = [
  'user_authenticated',
  'second_factor_verified',
  'consent_granted',
  'authorization_code_created',
  'authorization_code_validated',
  'token_created',
  'token_validated',
];
const LAST_IN_BROWSER = STAGES.indexOf('authorization_code_created');

/** The longest pause between two steps of one sign-in. */
export const MAX_PAUSE_MS = 10 * MINUTE * 1000;
/** A token that is used later than this is no longer part of its sign-in. */
const FIRST_USE_MS = 10_000;

/** The events that one row stands for, newest first. */
export type Row = [AuditEntry, ...AuditEntry[]];

export function stageOf({ type, ingested, userId, metadata }: AuditEntry): number {
  const continues =
    type === 'token_created' && /refresh_token|token-exchange/.test(metadata.grant_type ?? '');
  return ingested || !userId || continues ? -1 : STAGES.indexOf(type);
}

/** The earliest step so far of a sign-in that could have earlier ones. */
export function openEndOf(row: Row): AuditEntry | undefined {
  const earliest = row.findLast((entry) => stageOf(entry) >= 0);
  return earliest && stageOf(earliest) > 0 ? earliest : undefined;
}

/** Whether an older event belongs to the row. No id ties all the steps together, so each is matched with the next. */
export function belongsTo(row: Row, entry: AuditEntry): boolean {
  // The hour's example of a client's authentication may be that of this sign-in's token request.
  if (entry.type === 'client_validated' && !entry.ingested)
    return row.some((step) => step.requestId === entry.requestId && stageOf(step) >= 0);
  const next = openEndOf(row);
  const stage = stageOf(entry);
  if (!next || stage < 0 || stage >= stageOf(next) || entry.userId !== next.userId) return false;
  const pause = Number(next.at) - Number(entry.at);
  if (pause > MAX_PAUSE_MS) return false;
  for (const id of ['grant_id', 'session_id'])
    if (entry.metadata[id] && next.metadata[id])
      return entry.metadata[id] === next.metadata[id] && entry.clientId === next.clientId;
  if (entry.clientId !== next.clientId) return false;
  if (next.type === 'token_validated') return entry.type === 'token_created' && pause <= FIRST_USE_MS;
  if (
    next.metadata.grant_type === 'password' ||
    (entry.type === 'consent_granted' && next.type === 'authorization_code_created')
  )
    return entry.requestId === next.requestId;
  // Steps in a browser share its address. Only a device gets its tokens without a code between.
  if (stageOf(next) <= LAST_IN_BROWSER) return entry.address === next.address;
  return entry.type === 'consent_granted' && (next.metadata.grant_type?.endsWith('device_code') ?? false);
}
