import type { Access, AccessQuestion } from '../../access/access.js';
import type { Client } from '../../clients/client.entity.js';
import type { GrantParameter, GrantType } from '../../clients/grant-types.js';
import type { EventFacts } from '../../events/event-types.js';
import type { Hints } from '../../platform/http/hints.js';
import { type Explanation, Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Origin } from '../../platform/runtime/origin.js';
import type { AccessTokenClaims } from '../../tokens/access-tokens.service.js';
import type { Authorization } from '../../tokens/authorization.js';
import type { Delegation } from '../../tokens/token-issuer.js';
import type { UsersService } from '../../users/users.service.js';

export const GRANTS = Symbol('grants');

export interface TokenRequest<Type extends GrantType = GrantType> {
  /** Authenticated, and allowed to use the grant. */
  client: Client;
  /** Only the parameters that `GRANT_RULES` lists for the grant. */
  form: RequestParams<GrantParameter<Type>>;
  origin: Origin;
  hints: Hints;
  /** The DPoP key that the request proves. */
  keyThumbprint?: string;
}

/** What a request asks for. The token endpoint then has `AccessPolicy` narrow or refuse it. */
export interface GrantResult extends Access, Pick<AccessQuestion, 'consent' | 'service'> {
  /** The scopes that are refused, rather than left out, if the client cannot have them. */
  named?: string[];
  delegation?: Delegation;
  /** When the grant that it continues began. */
  grantedAt?: Date;
  exchanged?: AccessTokenClaims;
  /**
   * Spends what the client presented and records the event, once every check has passed.
   * A grant that changes nothing has none.
   * @returns the refresh token, if there is one
   */
  redeem?: (tokenCreated: EventFacts) => Promise<string | undefined>;
}

export interface Grant<Type extends GrantType = GrantType> {
  readonly type: Type;
  /** Checks the request without spending anything, so that a failed attempt can be put right and repeated. */
  evaluate(request: TokenRequest<Type>): Promise<GrantResult>;
}

/** @param presented what the caller is told is invalid, such as `authorization code` */
export function invalidGrant(presented: string, why: Explanation): Refusal {
  return new Refusal('invalid_grant', `The ${presented} is invalid`, why);
}

export function explainOtherClient(presented: string, expected: string, received: string): Explanation {
  return {
    cause: `the ${presented} was issued to another client`,
    expected,
    received,
    fix: 'Use one client_id throughout, also when a front end starts the flow and a back end finishes it.',
  };
}

export async function delegationOf(
  users: UsersService,
  authorization: Authorization,
  presented: string,
): Promise<Delegation> {
  const user = await users.find(authorization.userId);
  if (!user)
    throw invalidGrant(presented, {
      cause: `user ${authorization.userId} was deleted`,
      fix: "Discard that user's tokens.",
    });
  return { user, authorization };
}

/** Why a request cannot use something that is bound to a DPoP key, if it cannot. */
export function findKeyFault(
  boundKey: string | undefined,
  { keyThumbprint }: Pick<TokenRequest, 'keyThumbprint'>,
): Explanation | undefined {
  if (!boundKey || boundKey === keyThumbprint) return undefined;
  return {
    cause: `it is bound to a DPoP key, and the request has ${keyThumbprint ? 'a proof from another key' : 'no proof'}`,
    fix: 'Keep the key pair for as long as the tokens, and send a proof from it.',
  };
}
