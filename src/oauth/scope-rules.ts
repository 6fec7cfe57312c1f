import type { Client } from '../clients/client.entity.js';
import { PRIVILEGED_SCOPES } from '../clients/scopes.js';
import type { Parameters } from '../platform/http/parameters.js';
import { Refusal } from '../platform/http/refusal.js';
import { SIGN_IN_SCOPES } from '../tokens/authorization.js';
import type { User } from '../users/user.entity.js';

/** The scopes of a new request. Without a `scope`, they are the client's own (RFC 6749 §3.3). */
export function requestedScopes(client: Client, parameters: Parameters): string[] {
  const allowed = client.scopes;
  const asked = parameters.words('scope');
  if (asked.length === 0) return allowed.filter((scope) => !SIGN_IN_SCOPES.includes(scope));
  // The grant types decide about refresh tokens, so asking for one is never an error.
  assertWithin(
    asked,
    [...allowed, 'offline_access'],
    'allowed for this client',
    "Add it to the client's scope, or stop asking for it.",
  );
  return asked;
}

export function assertWithin(asked: string[], allowed: string[], what: string, fix: string): void {
  const excess = asked.find((scope) => !allowed.includes(scope));
  if (excess === undefined) return;
  throw new Refusal('invalid_scope', `The scope ${excess.slice(0, 100)} is not ${what}`, {
    expected: allowed.join(' '),
    received: asked.join(' '),
    fix: /[,+]|%20/.test(excess) ? 'Separate scopes with spaces, and encode them once.' : fix,
  });
}

/** What can be granted now. The client's settings or the user's role may have changed since the scopes were asked for. */
export function grantableScopes(scopes: string[], client: Client, user: User | undefined): string[] {
  const allowed = client.scopes;
  return scopes.filter((scope) => {
    if (!user) return allowed.includes(scope) && !SIGN_IN_SCOPES.includes(scope);
    if (scope === 'offline_access') return client.mayUse('refresh_token');
    return allowed.includes(scope) && (user.admin || !PRIVILEGED_SCOPES.includes(scope));
  });
}
