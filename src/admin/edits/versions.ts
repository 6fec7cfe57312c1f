import { createHash } from 'node:crypto';
import { isJsonObject } from '../../platform/http/body.js';
import type { RequestParams } from '../../platform/http/request-params.js';

/**
 * A digest of all that is stored of a record, with the time of its last change. Unlike a counter, it notices every
 * writer, an older release included, and does not start again when a record is deleted and made anew.
 */
export function versionOf(record: object): string {
  // A self-registered client loses its expiry at first use, which is no edit.
  return digestOf({ ...record, expiresAt: undefined });
}

/** The same for a value as it was written and as PostgreSQL gives it back, whatever the order of its members. */
export function digestOf(value: unknown): string {
  const text = JSON.stringify([value], (_, member: unknown) =>
    isJsonObject(member)
      ? Object.fromEntries(Object.entries(member).sort(([a], [b]) => (a < b ? -1 : 1)))
      : member,
  );
  return createHash('sha256').update(text).digest('base64url').slice(0, 22);
}

export const VERSION_FIELD = 'version';

/** A form without a version, such as one that the previous release served, is unconditional. */
export function isStale(posted: RequestParams, current: object): boolean {
  const version = posted.get(VERSION_FIELD);
  return version !== undefined && version !== versionOf(current);
}
