import type { Basis, GrantedAccess } from '../../access/access.js';
import { rolesInTokens } from '../../access/claims/token-claims.js';
import { HeldRoles } from '../../access/roles/held-roles.js';
import { clientOfRole } from '../../access/roles/role-fields.js';
import { PRIVILEGED_SCOPES } from '../../clients/built-in-scopes.js';
import { PreviewItem } from './token-preview.js';

const MAX_STEPS_SHOWN = 5;

/** Such as "through the role manager, through the group sales". */
export function describeHolding(held: HeldRoles, role: string): string {
  const {
    roles: [, ...including],
    group,
  } = held.pathTo(role);
  const steps = including.map((name) => `through the role ${name}`);
  if (steps.length > MAX_STEPS_SHOWN)
    steps.splice(1, steps.length - 2, `through ${steps.length - 2} more roles`);
  if (group) steps.push(`through the group ${group}`);
  return steps.join(', ') || 'directly';
}

/** A cause names its user by id, which helps in a log but not here. */
export function aboutTheUser(cause: string): string {
  return cause.replace(/^user [\da-f-]{36}/, 'the user');
}

export function explainRoles(basis: Basis): PreviewItem[] {
  const { roles } = basis;
  const shown = new Set(rolesInTokens(basis));
  return (roles?.names ?? []).map((name) => ({
    name,
    included: shown.has(name),
    reason: `held ${roles && describeHolding(roles, name)}${shown.has(name) ? '' : `, but it belongs to the client ${clientOfRole(name)}`}`,
  }));
}

export function explainScopes({ scopes, withheld, basis }: GrantedAccess): PreviewItem[] {
  return [
    ...scopes.map((name) => ({ name, included: true, reason: reasonForScope(name, basis) })),
    ...withheld.map(({ scope, explanation: { cause, fix } }) => ({
      name: scope,
      included: false,
      reason: aboutTheUser(cause),
      fix,
    })),
  ];
}

function reasonForScope(scope: string, { user, roles, rulebook }: Basis): string {
  if (user?.admin && PRIVILEGED_SCOPES.includes(scope)) return 'the user is an administrator';
  const role = roles?.find(rulebook.scope(scope).roles);
  return roles && role
    ? `for the role ${role}, which is held ${describeHolding(roles, role)}`
    : 'the client may ask for it, and it needs no role';
}
