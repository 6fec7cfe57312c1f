import type { Resource } from '../clients/resource.entity.js';
import type { OpenScopes } from '../clients/resources.service.js';
import { PRIVILEGED_SCOPES } from '../clients/scopes.service.js';
import type { Explanation } from '../platform/http/refusal.js';
import { claimsOfScopes } from '../users/claims.js';
import type { AccessQuestion, WithheldScope } from './access.js';

/** They mean nothing without a user, and a client has to ask for them. */
export const SIGN_IN_SCOPES = ['openid', 'offline_access'];

/** Such a scope belongs to no API. */
export function isIdentityScope(scope: string): boolean {
  return SIGN_IN_SCOPES.includes(scope) || claimsOfScopes([scope]).length > 0;
}

export interface ScopeContext extends Pick<AccessQuestion, 'client' | 'subject'> {
  /** Those that the token is for. */
  apis: Resource[];
  /** A user has been asked, or will be. */
  consent: boolean;
  /** Present when the client is self-registered. */
  open?: OpenScopes;
}

/** Why a scope is left out, if it is. */
export function findReasonToWithhold(scope: string, context: ScopeContext): WithheldScope | undefined {
  const { client, subject, apis } = context;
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
  if (apis.length > 0 && !isIdentityScope(scope) && !apis.some((api) => api.scopes.includes(scope)))
    return because(
      'resource',
      `the scope ${scope} is not one of the API's`,
      "Add it to the resource's scopes.",
    );
  if (typeof subject === 'object' && !subject.user.admin && PRIVILEGED_SCOPES.includes(scope)) {
    const cause = `user ${subject.user.id} is not an administrator`;
    return because('administrator', cause, 'Sign in as an administrator.');
  }
  return undefined;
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
