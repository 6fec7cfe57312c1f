import { Injectable } from '@nestjs/common';
import { PRIVILEGED_SCOPES } from '../clients/scopes.js';
import { EventRecorder } from '../events/event-recorder.js';
import { BearerTokens, invalidToken, missingToken, type Bearer } from '../platform/http/bearer.js';
import { formOf, hasForm, splitWords } from '../platform/http/parameters.js';
import { Refusal } from '../platform/http/refusal.js';
import { bearerToken, originOf, type Request } from '../platform/http/request.js';
import { TokenInspector, type KnownToken } from './token-inspector.js';

/** Admits callers to this server's own protected routes (RFC 6750). */
@Injectable()
export class AccessTokenBearers extends BearerTokens {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly events: EventRecorder,
  ) {
    super();
  }

  async admit(request: Request, scope: string): Promise<Bearer> {
    const { claims, user } = await this.activeToken(request, scope);
    const { client_id: clientId } = claims;
    const scopes = splitWords(claims.scope);
    if (!scopes.includes(scope)) throw lacksScope(scope, `the token lacks the scope ${scope}`, claims.scope);
    if (user && !user.admin && PRIVILEGED_SCOPES.includes(scope)) {
      throw lacksScope(scope, "the token's user is no longer an administrator", claims.scope);
    }
    this.events.note(originOf(request), { type: 'token_validated', clientId, userId: user?.id });
    const actor = user ? user.email : `client ${clientId}`;
    return { clientId, userId: user?.id, scopes, actor, requestedClaims: claims.userinfo_claims ?? [] };
  }

  private async activeToken(request: Request, scope: string): Promise<KnownToken> {
    const token = tokenOf(request);
    if (!token) throw missingToken(`A bearer token with the scope ${scope} is required`);
    const inspection = await this.inspector.inspect(token);
    if (inspection.kind !== 'unknown') request.clientId = inspection.claims.client_id;
    if (inspection.kind === 'access_token' && !inspection.fault) return inspection;
    throw invalidToken('The access token is invalid', {
      cause: inspection.fault ?? 'the token is a refresh token',
    });
  }
}

/** A token in the query is never read: URLs end up in logs. */
function tokenOf(request: Request): string | undefined {
  const inHeader = bearerToken(request);
  const inForm =
    request.method === 'POST' && hasForm(request) ? formOf(request).get('access_token') : undefined;
  if (inHeader && inForm) throw new Refusal('invalid_request', 'Send the access token in one place only');
  return inForm ?? inHeader;
}

function lacksScope(scope: string, cause: string, received: string): Refusal {
  const headers = { 'www-authenticate': `Bearer error="insufficient_scope", scope="${scope}"` };
  return new Refusal('insufficient_scope', `The access token needs the scope ${scope}`, {
    cause,
    expected: scope,
    received,
    headers,
  });
}
