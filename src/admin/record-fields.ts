import type { Resource } from '../clients/resource.entity.js';
import type { ResourceFields } from '../clients/resources.js';
import type { Group } from '../users/group.entity.js';
import type { GroupFields } from '../users/user-fields.js';
import type { User } from '../users/user.entity.js';
import type { NewUser } from './users/new-user.js';

// Records under the names of the fields that set them, as forms, the API and the exported file show them.

export function userFieldsOf({ email, emailVerified, admin, disabled, groups, profile }: User): NewUser {
  return { email, email_verified: emailVerified, admin, disabled, groups, profile };
}

export function groupFieldsOf({ name, description, requireSecondFactor }: Group): GroupFields {
  return { name, description, require_second_factor: requireSecondFactor };
}

export function resourceFieldsOf({
  uri,
  name,
  scopes,
  clientIds,
  openToSelfRegistered,
}: Resource): ResourceFields {
  return { uri, name, scopes, client_ids: clientIds, open_to_self_registered: openToSelfRegistered };
}
