import { hash } from 'node:crypto';
import { isJsonObject } from '../http/body.js';

/** The same for a value as it was written and as PostgreSQL gives it back, whatever the order of its members. */
export function digestOf(value: unknown): string {
  const text = JSON.stringify([value], (_, member: unknown) =>
    isJsonObject(member)
      ? Object.fromEntries(Object.entries(member).sort(([a], [b]) => (a < b ? -1 : 1)))
      : member,
  );
  return hash('sha256', text, 'base64url').slice(0, 22);
}
