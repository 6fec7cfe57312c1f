import type { EntityManager } from 'typeorm';
import { v7 as uuidv7, validate as isUuid } from 'uuid';
import { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { isLimitedAdministrator } from '../platform/runtime/origin.js';
import { User } from './user.entity.js';

/**
 * Whoever writes an address, a username or a subject shares this lock first. An import holds it alone, in place of
 * a lock for each name.
 */
export const NAMES_LOCK = 'names';

/** The `sub` of a user's tokens. */
export function subjectOf({ id, subject }: Pick<User, 'id' | 'subject'>): string {
  return subject ?? id;
}

/** A subject that can be an id becomes the id, so that the two can never be different users'. */
export function identifiersFor(subject: string | null | undefined): Pick<User, 'id' | 'subject'> {
  return subject && canBeId(subject)
    ? { id: subject, subject: null }
    : { id: uuidv7(), subject: subject ?? null };
}

export function whereSubjectIs(subject: string): { id: string } | { subject: string } {
  return canBeId(subject) ? { id: subject } : { subject };
}

/** Those of these that are the `sub` of a user's or a client's tokens, or a client's id. */
export async function takenSubjects(
  manager: EntityManager,
  subjects: string[],
  exceptClient = '',
): Promise<Set<string>> {
  const rows = await manager.query<{ subject: string }[]>(
    `SELECT id::text COLLATE "C" AS subject FROM users WHERE id = ANY ($1::uuid[])
     UNION ALL SELECT subject FROM users WHERE subject = ANY ($2::text[])
     UNION ALL SELECT id FROM clients WHERE id = ANY ($2) AND id <> $3
     UNION ALL SELECT settings->>'subject' FROM clients WHERE settings ? 'subject' AND settings->>'subject' = ANY ($2) AND id <> $3`,
    [subjects.filter(canBeId), subjects, exceptClient],
  );
  return new Set(rows.map(({ subject }) => subject));
}

/** Whether no one else has it. It then stays free until the transaction ends. */
export async function reserveSubject(tx: Transaction, subject: string, forClient?: string): Promise<boolean> {
  await tx.share(NAMES_LOCK);
  await tx.lock(`subject ${subject}`);
  return (await takenSubjects(tx.manager, [subject], forClient)).size === 0;
}

/** For a `subject` that is given to a user or a client. Apps take it for whoever had it before. */
export async function claimSubject(tx: Transaction, subject: string, forClient?: string): Promise<void> {
  if (isLimitedAdministrator(tx.origin.rights))
    throw new Refusal('access_denied', 'Only a full administrator can choose a subject', {
      cause: 'a limited administrator chose a subject',
      fix: 'Leave subject out, or have a full administrator do it.',
      field: 'subject',
    });
  if (!(await reserveSubject(tx, subject, forClient)))
    throw Refusal.invalidField('subject', 'belongs to another user or client', 'conflict');
}

function canBeId(subject: string): boolean {
  return isUuid(subject) && subject === subject.toLowerCase();
}
