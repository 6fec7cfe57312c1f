export const BUILT_IN_SCOPES: ReadonlyMap<string, string> = new Map([
  ['openid', 'Know who you are'],
  ['profile', 'See your name and profile'],
  ['email', 'See your email address'],
  ['address', 'See your postal address'],
  ['phone', 'See your telephone number'],
  ['groups', 'See which groups you belong to'],
  ['roles', 'See which roles you have'],
  ['offline_access', 'Keep this access while you are away'],
  ['read', 'Read your data'],
  ['write', 'Change your data'],
  ['admin', 'Administer this sign-in service'],
  ['events:write', 'Submit events to this sign-in service'],
  ['portico:read', 'See all that this sign-in service holds'],
  ['portico:users', 'Manage the users of this sign-in service'],
  ['portico:clients', 'Manage the clients of this sign-in service'],
]);

/** Each gives a part of what `admin` does. Users who are not administrators get one by holding a role that it lists. */
export const LIMITED_SCOPES = ['portico:read', 'portico:users', 'portico:clients'] as const;

/** Scopes that act on the server itself. An administrator is granted all of them. */
export const PRIVILEGED_SCOPES: readonly string[] = ['admin', 'events:write', ...LIMITED_SCOPES];

export function isLimitedScope(scope: string): boolean {
  return LIMITED_SCOPES.some((limited) => limited === scope);
}
