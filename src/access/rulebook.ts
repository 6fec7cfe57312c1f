import { LIMITED_SCOPES, PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import type { Holders } from '../users/user-query.service.js';
import { ClaimRule } from './claims/claim-rule.js';
import { HeldRoles, type RoleHolder, type RoleLists } from './roles/held-roles.js';

export interface ScopeRules {
  roles: readonly string[];
  claims: readonly ClaimRule[];
}

const NO_RULES: ScopeRules = { roles: [], claims: [] };

/** The roles, the groups' roles and the scopes' rules, as they were at one moment. */
export class Rulebook {
  /** Those that list roles. */
  readonly guardedScopes: string[];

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

  rolesOf(holder: RoleHolder): HeldRoles {
    return new HeldRoles(holder, this.includes, this.ofGroups);
  }

  /** The roles and the groups that give any of these roles. */
  giversOf(roles: readonly string[]): Holders {
    const includedBy = new Map([...this.includes.keys()].map((role) => [role, [] as string[]]));
    for (const [role, included] of this.includes)
      for (const other of included) includedBy.get(other)?.push(role);
    const givers = new HeldRoles({ roles }, includedBy);
    const groups = [...this.ofGroups].flatMap(([group, given]) => (givers.find(given) ? group : []));
    return { roles: givers.names, groups };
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
