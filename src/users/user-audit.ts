import { describeChanges } from '../events/audit/field-changes.js';
import type { User } from './user.entity.js';

/** The `changes` of a `user_updated` event. A new password has an event of its own. */
export function describeUserChanges(before: User, after: User): string {
  return describeChanges(auditedFieldsOf(before), auditedFieldsOf(after));
}

function auditedFieldsOf({
  email,
  emailVerified,
  admin,
  disabled,
  groups,
  profile,
}: User): Record<string, unknown> {
  const claims = Object.entries(profile).map(
    ([name, value]: [string, unknown]) => [`profile.${name}`, value] as const,
  );
  return { email, email_verified: emailVerified, admin, disabled, groups, ...Object.fromEntries(claims) };
}
