import type { AuditEntry } from '../../events/audit/audit-log.service.js';
import { readChanges, type FieldChange } from '../../events/audit/field-changes.js';
import type { Named } from './audit-names.service.js';
import type { Sentence } from './phrases.js';
import { sentenceOf, signInSentenceOf } from './row-sentences.js';
import { stageOf, type Row } from './sign-ins.js';

interface ChangeView {
  field: string;
  old?: string;
  new?: string;
  note?: string;
}

export interface RowView extends Pick<AuditEntry, 'at' | 'severity' | 'ingested' | 'sampled' | 'address'> {
  sentence: Sentence;
  changes: ChangeView[];
  /** Oldest first. */
  events: AuditEntry[];
}

const NOTES = { secret: 'changed; its value is never recorded', length: 'too long to record whole' };

export function viewOf(row: Row, namesOf: (entry: AuditEntry) => Named): RowView {
  const [newest] = row;
  const { type, at, severity, ingested, metadata } = newest;
  const events = row.toReversed();
  const changes = Object.entries(ingested ? {} : readChanges(metadata));
  const isNew = metadata.created === 'true' || type === 'user_created' || type === 'client_registered';
  return {
    at,
    severity,
    ingested,
    sampled: row.every(({ sampled }) => sampled),
    // That of the user's browser, rather than of the app's server.
    address: (events.find((entry) => stageOf(entry) >= 0) ?? newest).address,
    sentence: row.length > 1 ? signInSentenceOf(row, namesOf) : sentenceOf(newest, namesOf(newest)),
    changes: changes
      .filter(([, change]) => !isNew || !isBlank(change.new))
      .map(([field, change]) => changeViewOf(field, change, isNew)),
    events: events.map((entry) =>
      ingested ? entry : { ...entry, metadata: withoutChanges(entry.metadata) },
    ),
  };
}

function changeViewOf(field: string, change: FieldChange, isNew: boolean): ChangeView {
  const note = change.omitted && NOTES[change.omitted];
  if (change.old === undefined && change.new === undefined) return { field, note: note ?? 'changed' };
  return { field, old: isNew ? undefined : inWords(change.old), new: inWords(change.new), note };
}

function inWords(value: unknown): string {
  if (value === undefined) return 'not set';
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  if (isBlank(value)) return 'empty';
  if (Array.isArray(value)) return value.map(inWords).join(', ');
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function isBlank(value: unknown): boolean {
  return value === false || value === '' || (Array.isArray(value) && value.length === 0);
}

function withoutChanges(metadata: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(metadata).filter(([key]) => key !== 'changes'));
}
