import type { Denial, GrantedAccess, WithheldScope } from '../access/access.js';
import type { Client } from '../clients/client.entity.js';
import type { Hints } from '../platform/http/hints.js';
import { type Explanation, Refusal } from '../platform/http/refusal.js';
import { text } from '../platform/i18n/text.js';
import { invalidProof } from '../tokens/dpop-proofs.service.js';

const MAX_EXPLAINED = 10;

export function invalidTarget(explanation: Explanation): Refusal {
  return new Refusal(
    'invalid_target',
    'The resource is unknown, or not available to this request',
    explanation,
  );
}

/** @param aboutUser the code for a rule about the user, which differs between the token endpoint and the pages */
export function refusalOf(
  { rule, explanation }: Denial,
  aboutUser: 'invalid_grant' | 'access_denied',
): Refusal {
  switch (rule) {
    case 'client':
      return new Refusal('unauthorized_client', text('request.app_disabled'), explanation);
    case 'grant':
      return new Refusal(
        'unauthorized_client',
        `The client may not use the ${explanation.received} grant`,
        explanation,
      );
    case 'dpop':
      return invalidProof(explanation);
    case 'resource':
      return invalidTarget(explanation);
    case 'second factor':
      return new Refusal(aboutUser, 'The user must sign in again, with a second factor', explanation);
    case 'password':
      return new Refusal(aboutUser, 'The user must choose a new password', explanation);
    case 'user':
    case 'group':
    case 'role':
      return new Refusal(aboutUser, text('request.not_allowed'), explanation);
  }
}

/** Refuses a scope that the client named and cannot have. Any other that is withheld is only left out. */
export function assertObtainable(named: string[], client: Client, { withheld }: GrantedAccess): void {
  const excess = withheld.find(
    ({ scope, rule }) => (rule === 'client' || rule === 'self-registered') && named.includes(scope),
  );
  if (!excess) return;
  const others = client.scopes.filter((scope) => scope !== excess.scope);
  const details = { ...excess.explanation, expected: others.join(' '), received: named.join(' ') };
  throw invalidScope(excess.scope, 'allowed for this client', details);
}

/** Refuses a scope beyond those that an earlier token or grant holds. */
export function assertWithin(named: string[], held: string[], what: string, fix: string): void {
  const excess = named.find((scope) => !held.includes(scope));
  if (excess !== undefined)
    throw invalidScope(excess, what, { expected: held.join(' '), received: named.join(' '), fix });
}

/** The reply's `scope` says what was granted, but few apps read it. */
export function hintWithheld(hints: Hints, withheld: WithheldScope[]): void {
  if (withheld.length === 0) return;
  hints.hint('scope', () => ({
    cause: withheld
      .slice(0, MAX_EXPLAINED)
      .map(({ scope, explanation }) => `the scope ${scope} was left out: ${explanation.cause}`)
      .join('; '),
    fix: [...new Set(withheld.map(({ explanation }) => explanation.fix))].join(' '),
  }));
}

function invalidScope(
  scope: string,
  what: string,
  details: Omit<Explanation, 'cause'> & { cause?: string },
): Refusal {
  const description = `The scope ${scope.slice(0, 100)} is not ${what}`;
  const fix = /[,+;"'[]|%20/.test(scope)
    ? 'Separate scopes with spaces, without quotes or brackets, and encode them once.'
    : scope.endsWith('.default')
      ? "Leave scope out to get the client's own, and name the API as resource."
      : details.fix;
  return new Refusal('invalid_scope', description, { cause: description, ...details, fix });
}
