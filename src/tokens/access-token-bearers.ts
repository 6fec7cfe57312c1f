import { Injectable } from '@nestjs/common';
import { CLIENT_ALGORITHMS } from '../clients/client-metadata.js';
import { PRIVILEGED_SCOPES } from '../clients/scopes.js';
import { EventRecorder } from '../events/event-recorder.js';
import { BearerTokens, invalidToken, missingToken, type Bearer } from '../platform/http/bearer.js';
import { formOf, hasForm, splitWords } from '../platform/http/parameters.js';
import { Refusal, type Explanation } from '../platform/http/refusal.js';
import { originOf, type Request } from '../platform/http/request.js';
import { DpopProofs } from './dpop-proofs.js';
import { TokenInspector, type KnownToken } from './token-inspector.js';

interface Presented {
  scheme: 'Bearer' | 'DPoP';
  token: string;
}

/** Admits callers to this server's own protected routes (RFC 6750, RFC 9449 §7). */
@Injectable()
export class AccessTokenBearers extends BearerTokens {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly proofs: DpopProofs,
    private readonly events: EventRecorder,
  ) {
    super();
  }

  async admit(request: Request, scope: string): Promise<Bearer> {
    const presented = presentedBy(request);
    if (!presented) throw missingToken(`A bearer token with the scope ${scope} is required`);
    const { claims, user } = await this.activeToken(request, presented);
    const { client_id: clientId } = claims;
    const scopes = splitWords(claims.scope);
    const lacksScope = (cause: string): Refusal =>
      new Refusal('insufficient_scope', `The access token needs the scope ${scope}`, {
        ...{ cause, expected: scope, received: claims.scope },
        headers: { 'www-authenticate': `${presented.scheme} error="insufficient_scope", scope="${scope}"` },
      });
    if (!scopes.includes(scope)) throw lacksScope(`the token lacks the scope ${scope}`);
    if (user && !user.admin && PRIVILEGED_SCOPES.includes(scope))
      throw lacksScope("the token's user is no longer an administrator");

    this.events.note(originOf(request), { type: 'token_validated', clientId, userId: user?.id });
    const actor = user ? user.email : `client ${clientId}`;
    return { clientId, userId: user?.id, scopes, actor, requestedClaims: claims.userinfo_claims ?? [] };
  }

  private async activeToken(request: Request, { scheme, token }: Presented): Promise<KnownToken> {
    const refuse = (cause: string): Refusal =>
      scheme === 'DPoP'
        ? dpopChallenge('invalid_token', { cause })
        : invalidToken('The access token is invalid', { cause });
    const inspection = await this.inspector.inspect(token);
    if (inspection.kind !== 'unknown') request.clientId = inspection.claims.client_id;
    if (inspection.kind !== 'access_token' || inspection.fault)
      throw refuse(inspection.fault ?? 'the token is a refresh token');

    const boundKey = inspection.claims.cnf?.jkt;
    if (!boundKey && scheme === 'Bearer') return inspection;
    if (!boundKey) throw refuse('the token is a bearer token, but was sent with the DPoP scheme');
    if (scheme === 'Bearer')
      throw dpopChallenge('invalid_token', {
        cause: 'the token is bound to a key, but was sent as a bearer token',
      });
    const key = await this.proofs
      .keyOf(request, inspection.client?.algorithms ?? [], token)
      .catch((error: unknown) => {
        throw error instanceof Refusal && error.code === 'invalid_dpop_proof'
          ? dpopChallenge(error.code, error.explanation)
          : error;
      });
    if (!key) throw dpopChallenge('invalid_dpop_proof', { cause: 'the request has no DPoP header' });
    if (key !== boundKey) throw refuse('the proof is made with another key than the token is bound to');
    return inspection;
  }
}

/** A token in the query is never read: URLs end up in logs. */
function presentedBy(request: Request): Presented | undefined {
  const [, scheme, inHeader] = /^(Bearer|DPoP) +(\S+) *$/i.exec(request.headers.authorization ?? '') ?? [];
  const inForm =
    request.method === 'POST' && hasForm(request) ? formOf(request).get('access_token') : undefined;
  if (inHeader && inForm) throw new Refusal('invalid_request', 'Send the access token in one place only');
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
