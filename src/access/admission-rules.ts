import type { Client } from '../clients/client.entity.js';
import { GRANT_TYPES, type GrantType, ruleOf, TOKEN_EXCHANGE } from '../clients/grant-types.js';
import { comparableUri } from '../clients/resource.entity.js';
import type { Explanation } from '../platform/http/refusal.js';
import type { Access, AccessQuestion, Basis, Denial, SignIn } from './access.js';
import { explainMissingRole, NEEDS_CONSENT, type ScopeContext } from './scope-rules.js';

/** An access token tells whether it was exchanged, but not which other grant gave it. */
const UNMARKED_GRANTS = GRANT_TYPES.filter((type) => type !== TOKEN_EXCHANGE);

/** Why a client can have nothing, whoever it acts for, if that is so. */
export function findClientDenial({
  client,
  subject,
  grantType,
  keyBound,
}: Omit<AccessQuestion, keyof Access>): Denial | undefined {
  if (client.disabled) return deny('client', { cause: 'the client is disabled', fix: 'Enable it again.' });
  const kind = subject === 'client' ? 'client' : 'user';
  const fits = (type: GrantType): boolean =>
    client.mayUse(type) && (subject === 'pending' || ruleOf(type).subjects.includes(kind));
  if (!(grantType ? fits(grantType) : UNMARKED_GRANTS.some(fits))) return lacksGrant(client, grantType);
  if (keyBound === false && client.needsDpop) return LACKS_DPOP;
  return undefined;
}

function lacksGrant(client: Client, grantType: GrantType | undefined): Denial {
  return deny('grant', {
    cause: `the client may not use ${grantType ? `the ${grantType} grant` : 'any grant that gives such a token'}`,
    expected: client.settings.grant_types?.join(' '),
    received: grantType,
    fix: "Add it to the client's grant_types.",
  });
}

const LACKS_DPOP = deny('dpop', {
  cause: 'the client must use DPoP, and the token request had no DPoP header',
  fix: 'Send a proof with the token request.',
});

/** Why a client can have no token for these APIs, if that is so. */
export function findResourceDenial(
  { grantType, resources = [] }: AccessQuestion,
  { client, apis, consent }: ScopeContext,
): Denial | undefined {
  if (resources.length === 0) return undefined;
  const audiences = client.settings.token_exchange_audiences ?? [];
  const unlisted =
    grantType === TOKEN_EXCHANGE &&
    resources.find((uri) => !audiences.map(comparableUri).includes(comparableUri(uri)));
  if (unlisted) {
    return deny('resource', {
      cause: 'the client may not exchange tokens for this audience',
      expected: audiences.join(' ') || 'none',
      received: unlisted,
      fix: "Add it to the client's token_exchange_audiences.",
    });
  }
  if (!client.isSelfRegistered) return undefined;
  const open = apis.filter((api) => api.openToSelfRegistered).map(({ uri }) => comparableUri(uri));
  const closed = resources.find((uri) => !open.includes(comparableUri(uri)));
  if (closed) {
    return deny('resource', {
      cause: `${closed} is not open to self-registered clients`,
      fix: "Set the resource's open_to_self_registered.",
    });
  }
  if (consent) return undefined;
  return deny('resource', {
    cause: "a self-registered client reaches an API only with a user's consent",
    fix: NEEDS_CONSENT,
  });
}

/** @param owesSecondFactor the answer of `SecondFactorPolicy` */
export function findUserDenial(
  { user, present }: SignIn,
  basis: Basis,
  owesSecondFactor: boolean,
): Denial | undefined {
  const { client, roles, rulebook } = basis;
  if (user.disabled) return deny('user', { cause: `user ${user.id} is disabled`, fix: 'Enable them again.' });
  if (client.source === 'built-in' && rulebook.rightsOf(user, roles).length === 0)
    return deny('user', {
      cause: `user ${user.id} is not an administrator, and the client is a built-in one`,
      fix: 'Sign in as an administrator, or use a client of your own.',
    });
  if (owesSecondFactor) {
    return deny('second factor', {
      cause: `user ${user.id} needs a second factor, and signed in without one`,
      fix: 'Have them sign in again, by the code or the device flow.',
    });
  }
  if (present && user.mustChangePassword)
    return deny('password', {
      cause: `user ${user.id} has to choose a new password`,
      fix: 'Have them sign in once in a browser, where they are asked for one.',
    });
  const { allowed_groups: allowed = [], allowed_roles: guards = [] } = client.settings;
  if (guards.length > 0 && !roles?.find(guards))
    return deny('role', explainMissingRole(basis, guards, 'this client'));
  if (allowed.length === 0 || allowed.some((group) => user.groups.includes(group))) return undefined;
  return deny('group', {
    cause: `user ${user.id} is in none of the groups that may use this client`,
    expected: allowed.join(', '),
    received: user.groups.join(', ') || 'no groups',
    fix: "Add the user to one of them, or change the client's allowed_groups.",
  });
}

function deny(rule: Denial['rule'], explanation: Explanation): Denial {
  return { rule, explanation };
}
