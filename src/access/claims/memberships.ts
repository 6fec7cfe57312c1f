import { sortedSet } from '../../platform/runtime/name-lists.js';
import type { Basis } from '../access.js';
import { clientOfRole } from '../roles/role-fields.js';
import { CLIENT_ROLES } from './claim-rule.js';

/** What a rule copies for which `isMembershipView` holds. A `/` in a group's name parts it from its parent's. */
export function membershipView(from: string, basis: Basis): string[] | undefined {
  const groups = basis.user?.groups;
  if (from === 'group_paths') return groups?.map((group) => `/${group}`);
  if (from === 'group_names')
    return groups && sortedSet(groups.map((group) => group.slice(group.lastIndexOf('/') + 1)));
  return rolesByOwner(basis).get(from === 'global_roles' ? undefined : from.slice(CLIENT_ROLES.length));
}

/** The held roles that the client's tokens may name. */
export function nameableRoles({ client, roles }: Basis): readonly string[] {
  const { limit_token_roles: isLimited, token_roles: listed = [] } = client.settings;
  const held = roles?.names ?? [];
  return isLimited
    ? held.filter((role) => listed.includes(role) || clientOfRole(role) === client.appId)
    : held;
}

/** Those roles by the client that they belong to, without its id in front. The global ones have no key. */
export function rolesByOwner(basis: Basis): Map<string | undefined, string[]> {
  const owners = new Map<string | undefined, string[]>();
  for (const role of nameableRoles(basis)) {
    const owner = clientOfRole(role);
    if (!owners.has(owner)) owners.set(owner, []);
    owners.get(owner)?.push(role.slice(role.indexOf('/') + 1));
  }
  return owners;
}
