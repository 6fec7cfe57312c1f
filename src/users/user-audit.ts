import { describeChanges } from '../events/audit/field-changes.js';
import { userFieldsOf } from './user-columns.js';
import { type User } from './user.entity.js';

/** The `changes` of a `user_updated` event. A new password has an event of its own. */
export function describeUserChanges(before: User, after: User): string {
  return describeChanges(auditedFieldsOf(before), auditedFieldsOf(after));
}

function auditedFieldsOf(user: User): Record<string, unknown> {
  const { profile, ...fields } = userFieldsOf(user);
  const claims = Object.entries(profile).map(
    ([name, value]: [string, unknown]) => [`profile.${name}`, value] as const,
  );
  return { ...fields, ...Object.fromEntries(claims) };
}
