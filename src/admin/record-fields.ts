import type { Resource } from '../clients/resource.entity.js';
import { type ResourceFields, resourceSettingsOf } from '../clients/resources.js';
import type { Group } from '../users/group.entity.js';
import { groupSettingsOf } from '../users/groups.js';
import type { GroupFields } from '../users/user-fields.js';

// Records under the names of the fields that set them, as forms, the API and the exported file show them.

export function groupFieldsOf(group: Group): GroupFields {
  return { name: group.name, ...groupSettingsOf(group) };
}

export function resourceFieldsOf(api: Resource): ResourceFields {
  return { uri: api.uri, ...resourceSettingsOf(api) };
}
