import { digestOf } from '../../platform/crypto/digest.js';
import type { RequestParams } from '../../platform/http/request-params.js';

/**
 * A digest of all that is stored of a record, with the time of its last change. Unlike a counter, it notices every
 * writer, an older release included, and does not start again when a record is deleted and made anew.
 */
export function versionOf(record: object): string {
  // A self-registered client loses its expiry at first use, which is no edit.
  return digestOf({ ...record, expiresAt: undefined });
}

export const VERSION_FIELD = 'version';

/** A form without a version, such as one that the previous release served, is unconditional. */
export function isStale(posted: RequestParams, current: object): boolean {
  const version = posted.get(VERSION_FIELD);
  return version !== undefined && version !== versionOf(current);
}
