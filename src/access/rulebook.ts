import { LIMITED_SCOPES, PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import { boundedMap } from '../platform/runtime/bounded-map.js';
import type { Holders } from '../users/user-query.service.js';
import { ClaimRule } from './claims/claim-rule.js';
import { HeldRoles, type RoleHolder, type RoleLists } from './roles/held-roles.js';

export interface ScopeRules {
  roles: readonly string[];
  claims: readonly ClaimRule[];
}

const NO_RULES: ScopeRules = { roles: [], claims: [] };
const NO_ROLES = new HeldRoles({}, new Map());
/** In bytes, roughly. */
const REMEMBERED = 2_000_000;

/** The roles, the groups' roles and the scopes' rules, as they were at one moment. */
export class Rulebook {
  /** Those that list roles. */
  readonly guardedScopes: string[];
  /** Most holders have the same roles and groups as others. */
  private readonly held = boundedMap<HeldRoles>(
    REMEMBERED,
    ({ names }, key) => 100 + key.length + 50 * names.length,
  );

  constructor(
    private readonly includes: RoleLists = new Map(),
    private readonly ofGroups: RoleLists = new Map(),
    private readonly scopes: ReadonlyMap<string, ScopeRules> = new Map(),
  ) {
    this.guardedScopes = [...scopes].flatMap(([name, { roles }]) => (roles.length > 0 ? name : []));
  }

  scope(name: string): ScopeRules {
    return this.scopes.get(name) ?? NO_RULES;
  }

  get hasRoles(): boolean {
    return this.includes.size > 0;
  }

  hasRole(name: string): boolean {
    return this.includes.has(name);
  }

  rolesOf({ roles, groups }: RoleHolder): HeldRoles {
    if (!this.hasRoles) return NO_ROLES;
    const key = JSON.stringify([roles, groups]);
    let held = this.held.get(key);
    if (!held) this.held.set(key, (held = new HeldRoles({ roles, groups }, this.includes, this.ofGroups)));
    return held;
  }

  /** The roles and the groups that give any of these roles. */
  giversOf(roles: readonly string[]): Holders {
    const includedBy = new Map([...this.includes.keys()].map((role) => [role, [] as string[]]));
    for (const [role, included] of this.includes)
      for (const other of included) includedBy.get(other)?.push(role);
    const givers = new HeldRoles({ roles }, includedBy);
    const groups = [...this.ofGroups].flatMap(([group, given]) => (givers.find(given) ? group : []));
    return { roles: [...givers.names], groups };
  }

  limitedAdministrators(): Holders {
    return this.giversOf(LIMITED_SCOPES.flatMap((scope) => this.scope(scope).roles));
  }

  /** The privileged scopes that a user has, or that a group or some roles give. */
  rightsOf(holder: RoleHolder & { admin?: boolean }, roles = this.rolesOf(holder)): readonly string[] {
    if (holder.admin) return PRIVILEGED_SCOPES;
    return LIMITED_SCOPES.filter((scope) => roles.find(this.scope(scope).roles));
  }
}
