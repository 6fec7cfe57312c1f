import { Client } from '../../clients/client.entity.js';
import { isJsonObject } from '../../platform/http/body.js';
import { difference } from '../../platform/runtime/name-lists.js';
import { claimsOf, claimsOfScopes } from '../../users/claims.js';
import type { Basis, GrantedAccess } from '../access.js';
import { clientOfRole } from '../roles/role-fields.js';
import { ClaimRule, type ClaimTarget, isMembershipView, MEMBERSHIP_CLAIMS, targetsOf } from './claim-rule.js';
import { membershipView, nameableRoles } from './memberships.js';

/** A claim beyond the protocol's own, and what asks for it. One without a value is left out. */
export interface Claim {
  name: string;
  value: unknown;
  /** Absent for a rule of the client, and for a claim that was asked for by name. */
  scope?: string;
  rule?: ClaimRule;
}

export type Granted = Pick<GrantedAccess, 'scopes' | 'claims' | 'basis'>;

/** The claims of a token or of UserInfo, by name. */
export function claimsFor(target: ClaimTarget, granted: Granted): Record<string, unknown> {
  const claims: Record<string, unknown> = {};
  for (const { name, value } of listClaims(target, granted)) if (value !== undefined) claims[name] = value;
  return claims;
}

/** A later one replaces an earlier one: the standard claims, the rules of scopes by the scope's name, and the client's rules. */
export function listClaims(target: ClaimTarget, { scopes, claims: named, basis }: Granted): Claim[] {
  const { client, user, rulebook } = basis;
  let standard: Record<string, unknown> | undefined;
  let roles: string[] | undefined;
  const valueOf = (name: string): unknown => {
    if (name !== 'roles') return user && (standard ??= claimsOf(user))[name];
    // On a server without roles, a scope of that name is the operator's own.
    return rulebook.hasRoles ? (roles ??= rolesInTokens(basis)) : undefined;
  };

  const claims: Claim[] = [];
  const addRules = (rules: readonly ClaimRule[] = [], scope?: string): void => {
    for (const rule of rules)
      if (targetsOf(rule).includes(target))
        claims.push({
          name: rule.name,
          value: rule.from ? copy(rule.from, basis, valueOf) : rule.value,
          scope,
          rule,
        });
  };

  if (target !== 'access_token')
    for (const name of named?.[target === 'id_token' ? 'idToken' : 'userInfo'] ?? [])
      claims.push({ name, value: valueOf(name) });
  for (const scope of scopes)
    if (hasStandardClaims(target, scope, client))
      for (const name of claimsOfScopes([scope])) claims.push({ name, value: valueOf(name), scope });
  for (const scope of scopes.toSorted()) addRules(rulebook.scope(scope).claims, scope);
  addRules(client.settings.claims);
  return claims;
}

/** OpenID Connect Core §5.4 puts the claims of scopes in UserInfo, but most libraries look only in the ID token. */
function hasStandardClaims(target: ClaimTarget, scope: string, { settings }: Client): boolean {
  if (target === 'access_token') return MEMBERSHIP_CLAIMS.some((claim) => claim === scope);
  return target === 'userinfo' || settings.claims_in_id_token !== false;
}

/** The global ones, and those of the client and of the APIs' own clients. Other apps' roles are none of their business. */
export function rolesInTokens(basis: Basis): string[] {
  const { client, apis } = basis;
  const owners = [undefined, client.appId, ...apis.flatMap(({ clientIds }) => clientIds)];
  return nameableRoles(basis).filter((role) => owners.includes(clientOfRole(role)));
}

function copy(from: string, basis: Basis, standardClaim: (name: string) => unknown): unknown {
  const { user } = basis;
  if (isMembershipView(from)) return membershipView(from, basis);
  if (from === 'username') return user?.username ?? undefined;
  if (from.startsWith('attributes.')) return memberAt(user?.attributes, from.slice('attributes.'.length));
  const [name = '', within] = from.replace(/^profile\./, '').split('.');
  return within ? memberAt(standardClaim(name), within) : standardClaim(name);
}

/** A member with the whole name, or else one that the dots lead to. */
function memberAt(value: unknown, path: string): unknown {
  if (!isJsonObject(value)) return undefined;
  if (Object.hasOwn(value, path)) return value[path] ?? undefined;
  const dot = path.indexOf('.');
  return dot < 0 ? undefined : memberAt(memberAt(value, path.slice(0, dot)), path.slice(dot + 1));
}

/** An issued access token's claims, without those of the scopes, groups and roles that it has lost since. */
export function withoutLostClaims<Claims extends object>(claims: Claims, allowed: GrantedAccess): Claims {
  const { scopes, withheld, basis } = allowed;
  const current = { ...claims } as Record<string, unknown>;
  for (const [name, from] of sourcesOf(allowed)) {
    const listed = current[name];
    const isView = isMembershipView(from);
    if (!Array.isArray(listed) || (from !== 'groups' && from !== 'roles' && !isView)) continue;
    const held =
      from === 'roles'
        ? basis.roles
        : new Set(isView ? membershipView(from ?? '', basis) : basis.user?.groups);
    current[name] = listed.filter((one) => held?.has(one as string));
  }
  if (withheld.length > 0) {
    const namesOf = (some: string[]): string[] =>
      listClaims('access_token', { scopes: some, basis }).map(({ name }) => name);
    for (const name of difference(namesOf(withheld.map(({ scope }) => scope)), namesOf(scopes)))
      current[name] = undefined;
  }
  return current as Claims;
}

/** What each claim of an access token was copied from. With a hook, that is known only of those that it cannot set. */
function sourcesOf({ scopes, basis: { client, rulebook } }: GrantedAccess): Map<string, ClaimRule['from']> {
  const sources = new Map<string, ClaimRule['from']>(MEMBERSHIP_CLAIMS.map((name) => [name, name]));
  const isKnown = ({ name }: ClaimRule): boolean =>
    !client.settings.token_hook || MEMBERSHIP_CLAIMS.some((claim) => claim === name);
  for (const rules of [
    ...scopes.toSorted().map((scope) => rulebook.scope(scope).claims),
    client.settings.claims ?? [],
  ])
    for (const rule of rules)
      if (isKnown(rule) && targetsOf(rule).includes('access_token')) sources.set(rule.name, rule.from);
  return sources;
}
