import { epochSeconds } from '../platform/runtime/clock.js';
import { hasAddress, type User } from './user.entity.js';

/** OpenID Connect Core §5.4, and `groups` and `roles`. */
const CLAIMS_BY_SCOPE = new Map([
  [
    'profile',
    [
      'name',
      'family_name',
      'given_name',
      'middle_name',
      'nickname',
      'preferred_username',
      'profile',
      'picture',
      'website',
      'gender',
      'birthdate',
      'zoneinfo',
      'locale',
      'updated_at',
    ],
  ],
  ['email', ['email', 'email_verified']],
  ['address', ['address']],
  ['phone', ['phone_number', 'phone_number_verified']],
  ['groups', ['groups']],
  ['roles', ['roles']],
]);

export const USER_CLAIMS = [...CLAIMS_BY_SCOPE.values()].flat();

export function claimsOfScopes(scopes: readonly string[]): string[] {
  return scopes.flatMap((scope) => CLAIMS_BY_SCOPE.get(scope) ?? []);
}

export function scopesOfClaims(claims: readonly string[]): string[] {
  return [...CLAIMS_BY_SCOPE].flatMap(([scope, own]) =>
    own.some((claim) => claims.includes(claim)) ? scope : [],
  );
}

/** The standard claims that a user has, and `groups`. One without a value is left out (§5.3.2). */
export function claimsOf(user: User): Record<string, unknown> {
  const { profile } = user;
  const values = {
    ...profile,
    preferred_username: profile.preferred_username ?? user.username,
    address: profile.address && withoutBlanks(profile.address),
    phone_number_verified: profile.phone_number ? profile.phone_number_verified === true : undefined,
    ...(hasAddress(user) && { email: user.email, email_verified: user.emailVerified }),
    groups: user.groups,
    updated_at: epochSeconds(user.updatedAt),
  };
  return withoutBlanks(values) ?? {};
}

export function withoutBlanks(values: object): Record<string, unknown> | undefined {
  let present: Record<string, unknown> | undefined;
  for (const [name, value] of Object.entries(values) as [string, unknown][])
    if (typeof value === 'string' ? value.trim() !== '' : value != null) (present ??= {})[name] = value;
  return present;
}
