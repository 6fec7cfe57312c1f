import type { Basis } from '../access/access.js';
import type { ClaimTarget } from '../access/claims/claim-rule.js';
import { rolesByOwner } from '../access/claims/memberships.js';
import { type Granted, listClaims } from '../access/claims/token-claims.js';
import { claimsOf, claimsOfScopes } from '../users/claims.js';
import { loginOf } from '../users/user.entity.js';
import { pathOfClaim, setNested } from './nested-claims.js';

/** The values of rules with this name go into the access token's `aud`. */
const AUDIENCE_RULE = 'audience';

/** Keycloak's own client, in which nearly every user has a role. Many APIs have come to check for it. */
const ACCOUNT_AUDIENCE = 'account';

/** The claims of Keycloak's usual mappers, and then those of scopes and rules. */
export function keycloakClaims(target: ClaimTarget, granted: Granted): Record<string, unknown> {
  const { client, user } = granted.basis;
  const claims: Record<string, unknown> = {};
  if (target === 'access_token') {
    const standard = user ? claimsOf(user) : {};
    for (const name of claimsOfScopes(granted.scopes)) if (name in standard) claims[name] = standard[name];
    Object.assign(claims, roleClaims(granted.basis));
  }

  for (const { name, value, rule } of listClaims(target, granted)) {
    if (value === undefined || (target === 'access_token' && name === AUDIENCE_RULE)) continue;
    if (name === 'resource_access' && rule?.from === 'roles')
      claims[name] = roleClaims(granted.basis).resource_access;
    else setNested(claims, pathOfClaim(name), value);
  }
  claims.preferred_username ??= user ? loginOf(user) : `service-account-${client.appId}`;
  return claims;
}

/** The `aud` of an access token that is for no declared API. Undefined leaves the server's own. */
export function audienceOf(granted: Granted): string | string[] | undefined {
  const { client } = granted.basis;
  const byRule = listClaims('access_token', granted).flatMap(({ name, value }) =>
    name === AUDIENCE_RULE ? value : [],
  );
  const byRole = [...rolesByOwner(granted.basis).keys()].filter((owner) => owner !== client.appId);
  const all = [...byRule, ...byRole, !client.settings.limit_token_roles && ACCOUNT_AUDIENCE];
  const audiences = [...new Set(all.filter((one) => typeof one === 'string'))];
  return audiences.length > 1 ? audiences : audiences[0];
}

/** The top-level claims that hold what {@link keycloakClaims} nests. */
export function nestedClaimNames(granted: Granted): string[] {
  const paths = listClaims('access_token', granted).map(({ name }) => pathOfClaim(name));
  return [
    'realm_access',
    'resource_access',
    ...paths.flatMap(([root = '', ...rest]) => (rest.length > 0 ? root : [])),
  ];
}

function roleClaims(basis: Basis): { realm_access: object; resource_access: object } {
  const owners = rolesByOwner(basis);
  const ofClients = [...owners].flatMap(([owner, roles]) =>
    owner === undefined ? [] : [[owner, { roles }] as const],
  );
  return {
    realm_access: { roles: owners.get(undefined) ?? [] },
    resource_access: Object.fromEntries(ofClients),
  };
}
