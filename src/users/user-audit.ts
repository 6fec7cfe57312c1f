import { changedNames, describeChanges, describeCreation } from '../events/audit/field-changes.js';
import { userFieldsOf } from './user-columns.js';
import type { User } from './user.entity.js';

/** The `changes` of a `user_updated` event. A new password has an event of its own. */
export function describeUserChanges(before: User, after: User): string {
  const old = { ...before.attributes };
  const current = { ...after.attributes };
  // Only those that differ, or the entry could be cut before the one that does.
  const names = changedNames(old, current);
  const differing = (attributes: object): object =>
    Object.fromEntries(Object.entries(attributes).filter(([name]) => names.includes(name)));
  return describeChanges(
    { ...auditedFieldsOf(before), attributes: differing(old) },
    { ...auditedFieldsOf(after), attributes: differing(current) },
  );
}

/** The `changes` of a `user_created` event: what decides their access, if they have any of it. */
export function describeNewUser({ groups, roles, attributes, mustChangePassword }: User): string | undefined {
  return describeCreation({ groups, roles, attributes, must_change_password: mustChangePassword });
}

function auditedFieldsOf(user: User): Record<string, unknown> {
  const { profile, ...fields } = userFieldsOf(user);
  const claims = Object.entries(profile).map(
    ([name, value]: [string, unknown]) => [`profile.${name}`, value] as const,
  );
  return { ...fields, ...Object.fromEntries(claims) };
}
