import { isLimitedScope, PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import type { OpenScopes } from '../clients/resources.service.js';
import type { Explanation } from '../platform/http/refusal.js';
import { claimsOfScopes } from '../users/claims.js';
import type { AccessQuestion, Basis, WithheldScope } from './access.js';

const MAX_NAMED = 10;

/** They mean nothing without a user, and a client has to ask for them. */
export const SIGN_IN_SCOPES = ['openid', 'offline_access'];

/** Such a scope belongs to no API. `roles` is not one, since an operator may have given an API a scope of that name. */
export function isIdentityScope(scope: string): boolean {
  return SIGN_IN_SCOPES.includes(scope) || (scope !== 'roles' && claimsOfScopes([scope]).length > 0);
}

export interface ScopeContext extends Basis, Pick<AccessQuestion, 'subject'> {
  /** Some API lists a scope named `roles`, or the server has no roles. Otherwise it goes with any API, as `groups` does. */
  rolesIsOfApi: boolean;
  /** A user has been asked, or will be. */
  consent: boolean;
  /** Present when the client is self-registered. */
  open?: OpenScopes;
}

/** Why a scope is left out, if it is. */
export function findReasonToWithhold(scope: string, context: ScopeContext): WithheldScope | undefined {
  const { client, subject, apis, user, roles, rulebook } = context;
  const because = (rule: WithheldScope['rule'], cause: string, fix: string): WithheldScope => ({
    scope,
    rule,
    explanation: { cause, fix },
  });

  // The grant types decide about refresh tokens, so this scope need not be among the client's.
  if (scope === 'offline_access') {
    if (!client.mayUse('refresh_token'))
      return because(
        'refresh',
        'the client cannot refresh',
        "Add refresh_token to the client's grant_types.",
      );
  } else if (!client.scopes.includes(scope)) {
    const fix = "Add it to the client's scope, or stop asking for it.";
    return because('client', `the scope ${scope} is not allowed for this client`, fix);
  } else {
    const closed = explainClosed(scope, context);
    if (closed) return { scope, rule: 'self-registered', explanation: closed };
  }
  if (subject === 'client' && SIGN_IN_SCOPES.includes(scope))
    return because('needs a user', `the scope ${scope} needs a user`, 'Use the code or the device flow.');
  const isOfApi = apis.length > 0 && (scope === 'roles' ? context.rolesIsOfApi : !isIdentityScope(scope));
  if (isOfApi && !apis.some((api) => api.scopes.includes(scope)))
    return because(
      'resource',
      `the scope ${scope} is not one of the API's`,
      "Add it to the resource's scopes.",
    );
  const guards = rulebook.scope(scope).roles;
  if (user && PRIVILEGED_SCOPES.includes(scope)) {
    if (rulebook.rightsOf(user, roles).includes(scope)) return undefined;
    if (guards.length === 0) {
      const fix = `Sign in as an administrator${isLimitedScope(scope) ? ", or list one of the user's roles on the scope" : ''}.`;
      return because('administrator', `user ${user.id} is not an administrator`, fix);
    }
  }
  if (!roles || guards.length === 0 || roles.find(guards)) return undefined;
  return { scope, rule: 'role', explanation: explainMissingRole(context, guards, `the scope ${scope}`) };
}

/** @param guarded what only the holders of `guards` may have */
export function explainMissingRole(
  { user, rulebook }: Basis,
  guards: readonly string[],
  guarded: string,
): Explanation {
  const live = guards.filter((role) => rulebook.hasRole(role));
  if (live.length === 0)
    return {
      cause: `${guarded} is only for holders of ${some(guards)}, and no such role exists`,
      fix: 'Create the role and give it out, or list another in its place.',
    };
  return {
    cause: `${user ? `user ${user.id}` : 'the client'} holds none of the roles that ${guarded} is for: ${some(live)}`,
    fix: user
      ? 'Give the user one of them, or add them to a group that has one.'
      : "Add one of them to the client's roles.",
  };
}

function some(roles: readonly string[]): string {
  return (
    roles.slice(0, MAX_NAMED).join(', ') +
    (roles.length > MAX_NAMED ? ` and ${roles.length - MAX_NAMED} more` : '')
  );
}

/** What a client took for itself is its own only for as long as that is open to such clients. */
function explainClosed(scope: string, { client, open, consent }: ScopeContext): Explanation | undefined {
  if (!open || open.always.includes(scope)) return undefined;
  if (!open.byConsent.includes(scope)) {
    if (client.operatorScopes.includes(scope)) return undefined;
    return {
      cause: `the scope ${scope} is no longer open to self-registered clients`,
      fix: "Open it again, in OAUTH2_REGISTRATION_SCOPES or by its resource's open_to_self_registered. For this client alone, remove it from its scope and then add it.",
    };
  }
  if (consent) return undefined;
  return {
    cause: `a self-registered client gets the scope ${scope} only with a user's consent`,
    fix: NEEDS_CONSENT,
  };
}

export const NEEDS_CONSENT = 'Use the code or the device flow, or have an administrator create the client.';
