import { checkClaimRules, ClaimRule, ClaimRulesField } from '../access/claims/claim-rule.js';
import { RoleListField } from '../access/roles/role-fields.js';
import { TextField } from '../platform/http/fields.js';
import { Refusal } from '../platform/http/refusal.js';
import { BUILT_IN_SCOPES, isLimitedScope, LIMITED_SCOPES, PRIVILEGED_SCOPES } from './built-in-scopes.js';
import { Scope, SCOPE_NAME } from './scope.entity.js';

export class ScopeFields {
  @TextField({
    description: 'The name that clients ask for.',
    required: true,
    pattern: SCOPE_NAME,
    example: 'orders:read',
  })
  name!: string;

  @TextField({
    description: 'What the consent page says that it allows.',
    minLength: 0,
    example: 'See your orders',
  })
  description?: string | null;

  @RoleListField(
    'Only holders of one of these roles get it; others get the token without it. Empty means everyone, except for the `portico:` scopes.',
  )
  roles?: string[] | null;

  @ClaimRulesField('Rules that add claims to the tokens that have it.')
  claims?: ClaimRule[] | null;
}

export function checkScope({ name, roles, claims }: ScopeFields): void {
  if (roles?.length && PRIVILEGED_SCOPES.includes(name) && !isLimitedScope(name))
    throw Refusal.invalidField(
      'roles',
      `cannot be set for ${name}, which among users is for administrators alone; use ${LIMITED_SCOPES.join(', ')}`,
    );
  if (roles?.length && name === 'offline_access')
    throw Refusal.invalidField(
      'roles',
      "cannot be set for offline_access, since a client's grants decide whether it gets refresh tokens",
    );
  checkClaimRules(claims ?? []);
}

/** Under the names of the fields that set them, as forms, the API and the exported file show them. */
export function scopeFieldsOf({ name, description, roles, claims }: Omit<Scope, 'updatedAt'>): ScopeFields {
  return { name, description, roles, claims };
}

export function builtInScope(name: string): ScopeFields | undefined {
  const description = BUILT_IN_SCOPES.get(name);
  return description === undefined ? undefined : { name, description, roles: [], claims: [] };
}
