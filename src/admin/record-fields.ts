import type { Resource } from '../clients/resource.entity.js';
import { type ResourceFields, resourceSettingsOf } from '../clients/resources.js';
import type { Group } from '../users/group.entity.js';
import { groupSettingsOf } from '../users/groups.js';
import type { GroupFields } from '../users/user-fields.js';
import type { User } from '../users/user.entity.js';

// Records under the names of the fields that set them, as forms, the API and the exported file show them.

export function userFieldsOf({
  email,
  emailVerified,
  admin,
  disabled,
  groups,
  profile,
}: User): Pick<User, 'email' | 'admin' | 'disabled' | 'groups' | 'profile'> & { email_verified: boolean } {
  return { email, email_verified: emailVerified, admin, disabled, groups, profile };
}

export function groupFieldsOf(group: Group): GroupFields {
  return { name: group.name, ...groupSettingsOf(group) };
}

export function resourceFieldsOf(api: Resource): ResourceFields {
  return { uri: api.uri, ...resourceSettingsOf(api) };
}
