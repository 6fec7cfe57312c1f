import { amongInput, type SqlChange } from '../events/sql-change.js';
import type { User } from './user.entity.js';

/**
 * Takes effect only if the password that was checked is still the user's, and holds off a change until it has.
 * A check takes long enough for a reset to begin and end in the meantime.
 */
export function whilePasswordIsUnchanged({ id, passwordHash }: User): SqlChange {
  return {
    sql: `change AS (
      SELECT n FROM input JOIN users ON id = holder_id AND ${amongInput('id', 'holder_id')}
      WHERE password_hash IS NOT DISTINCT FROM checked_hash AND NOT disabled FOR SHARE OF users)`,
    columns: 'holder_id uuid, checked_hash text',
    values: { holder_id: id, checked_hash: passwordHash },
  };
}
