import type { SourceContext } from '../../plan.js';
import { Entry } from '../../reading/entry.js';
import { Flows } from './flows.js';
import { Mappers } from './mappers.js';
import { RealmGroups } from './realm-groups.js';
import { RealmRoles } from './realm-roles.js';
import { RealmScopes } from './realm-scopes.js';

/** A realm's parts, as its clients and users need them. */
export interface RealmContext extends SourceContext {
  entry: Entry;
  roles: RealmRoles;
  groups: RealmGroups;
  scopes: RealmScopes;
  mappers: Mappers;
  flows: Flows;
}
