import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import { CLIENT_ALGORITHMS } from '../clients/client-metadata.js';
import { EventRecorder } from '../events/event-recorder.js';
import { Database } from '../platform/database/database.js';
import {
  type Bearer,
  BearerAuthenticator,
  invalidToken,
  missingToken,
  type Scopes,
} from '../platform/http/bearer.js';
import { type Explanation, Refusal } from '../platform/http/refusal.js';
import { formOf, hasForm } from '../platform/http/request-params.js';
import { originOf, type Request } from '../platform/http/request.js';
import { actorOf } from '../users/user.entity.js';
import type { AccessTokenClaims } from './access-tokens.service.js';
import { DpopProofsService } from './dpop-proofs.service.js';
import { type ActiveToken, TokenAccessService } from './token-access.service.js';
import { TokenFormats } from './token-formats.js';
import { TokenInspector } from './token-inspector.js';

interface Presented {
  scheme: 'Bearer' | 'DPoP';
  token: string;
}

/** Admits callers to this server's own protected routes (RFC 6750, RFC 9449 §7). */
@Injectable()
export class AccessTokenAuthenticator extends BearerAuthenticator {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly rights: TokenAccessService,
    private readonly proofs: DpopProofsService,
    private readonly formats: TokenFormats,
    private readonly events: EventRecorder,
    private readonly database: Database,
  ) {
    super();
  }

  async authenticate(request: Request, scopes: Scopes): Promise<Bearer> {
    const [scope] = scopes;
    const presented = presentedBy(request);
    if (!presented)
      throw missingToken(
        request,
        `A bearer token with the scope ${scopes.join(' or ')} is required`,
        `Get an access token with the scope ${scope}.`,
      );
    // A cache would let a caller who has just lost a right use it on another replica, to take it back.
    const manager = PRIVILEGED_SCOPES.includes(scope) ? this.database.manager : undefined;
    const token = await this.activeToken(request, presented, manager);
    assertScope(token, scopes, presented);

    const { claims, client, user, allowed } = token;
    this.events.note(originOf(request), { type: 'token_validated', clientId: client.id, userId: user?.id });
    return {
      clientId: client.id,
      userId: user?.id,
      subject: claims.sub,
      authTime: claims.auth_time,
      scopes: allowed.scopes,
      actor: user ? actorOf(user) : `client ${client.id}`,
      userInfo: () => this.formats.claimsFor('userinfo', allowed),
      confirm: async (tx) => {
        const now = await this.rights.ofAccessToken(claims, tx.manager);
        if (!now.active) throw inactive(presented, now.fault);
        // What an administrator may change depends on all of their rights, not only on the route's scope.
        const held = allowed.scopes.filter((one) => scopes.includes(one) || PRIVILEGED_SCOPES.includes(one));
        for (const one of held) assertScope(now, [one], presented);
      },
    };
  }

  private async activeToken(
    request: Request,
    presented: Presented,
    manager?: EntityManager,
  ): Promise<ActiveToken> {
    const { scheme, token } = presented;
    const refuse = (fault: Explanation): Refusal => inactive(presented, fault);
    const inspection = await this.inspector.inspectCredential(token, manager);
    if (inspection.kind !== 'unknown') request.clientId = inspection.claims.client_id;
    if (!inspection.active) throw refuse(inspection.fault);

    const boundKey = inspection.claims.cnf?.jkt;
    if (!boundKey && scheme === 'Bearer') return inspection;
    if (!boundKey)
      throw refuse({
        cause: 'the token is a bearer token, but was sent with the DPoP scheme',
        fix: "Use the reply's token_type as the scheme. To bind a token, send a proof with the token request.",
      });
    if (scheme === 'Bearer')
      throw dpopChallenge('invalid_token', {
        cause: 'the token is bound to a key, but was sent as a bearer token',
        fix: 'Send Authorization: DPoP TOKEN, with a proof in the DPoP header.',
      });
    const key = await this.proofs
      .keyOf(request, inspection.client.algorithms, token)
      .catch((error: unknown) => {
        throw error instanceof Refusal && error.code === 'invalid_dpop_proof'
          ? dpopChallenge(error.code, error.explanation)
          : error;
      });
    if (!key)
      throw dpopChallenge('invalid_dpop_proof', {
        cause: 'the request has no DPoP header',
        fix: 'Send a new proof, with ath, in each request.',
      });
    if (key !== boundKey)
      throw refuse({
        cause: 'the proof is made with another key than the token is bound to',
        fix: 'Keep the key pair for as long as the token.',
      });
    return inspection;
  }
}

function assertScope({ claims, allowed }: ActiveToken, anyOf: Scopes, { scheme }: Presented): void {
  if (anyOf.some((one) => allowed.scopes.includes(one))) return;
  const withheld = allowed.withheld.find((one) => anyOf.includes(one.scope));
  const scope = withheld?.scope ?? anyOf[0];
  const lost = withheld?.explanation;
  throw new Refusal('insufficient_scope', `The access token needs the scope ${anyOf.join(' or ')}`, {
    cause: lost
      ? `the token has lost the scope ${scope}: ${lost.cause}`
      : `the token lacks the scope ${anyOf.join(' or ')}`,
    expected: anyOf.join(' or '),
    received: claims.scope,
    fix: lost?.fix ?? adviceToGet(scope, claims),
    headers: { 'www-authenticate': `${scheme} error="insufficient_scope", scope="${scope}"` },
  });
}

function adviceToGet(scope: string, { grant_id: grantId }: AccessTokenClaims): string {
  if (scope === 'openid' && !grantId)
    return 'Use a token from the code flow with the scope openid. One from client credentials has no user.';
  const user =
    grantId && PRIVILEGED_SCOPES.includes(scope) ? ' Among users, only administrators are given it.' : '';
  return `Ask for the scope ${scope}, and add it to the client's scope if it is not there.${user}`;
}

function inactive({ scheme }: Presented, fault: Explanation): Refusal {
  return scheme === 'DPoP'
    ? dpopChallenge('invalid_token', fault)
    : invalidToken('The access token is invalid', fault);
}

/** A token in the query is never read: URLs end up in logs. */
function presentedBy(request: Request): Presented | undefined {
  const [, scheme, inHeader] = /^(Bearer|DPoP) +(\S+) *$/i.exec(request.headers.authorization ?? '') ?? [];
  const inForm =
    request.method === 'POST' && hasForm(request) ? formOf(request).get('access_token') : undefined;
  if (inHeader && inForm)
    throw new Refusal('invalid_request', 'Send the access token in one place only', {
      cause: 'the request has a token in its header and in its body',
      fix: 'Leave access_token out of the body.',
    });
  const token = inHeader ?? inForm;
  return token ? { scheme: scheme?.toLowerCase() === 'dpop' ? 'DPoP' : 'Bearer', token } : undefined;
}

function dpopChallenge(error: 'invalid_token' | 'invalid_dpop_proof', explanation: Explanation): Refusal {
  const headers = { 'www-authenticate': `DPoP error="${error}", algs="${CLIENT_ALGORITHMS.join(' ')}"` };
  return new Refusal(error, 'The access token or its DPoP proof is invalid', {
    ...explanation,
    status: 401,
    headers,
  });
}
