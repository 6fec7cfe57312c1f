import { createHash } from 'node:crypto';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Query } from '../../platform/http/site.js';
import type { Registration, AuthorizationChecks } from './provider.js';
import type { Upstream } from './upstream.js';

export const OPENID_SCOPE = 'openid email profile';

export function authorizationQuery(
  { clientId, redirectUri }: Registration,
  { state, verifier }: AuthorizationChecks,
): Query {
  return {
    response_type: 'code',
    client_id: clientId,
    redirect_uri: redirectUri,
    state,
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
    code_challenge_method: 'S256',
  };
}

/** RFC 9207. The built-in providers send `iss` at some times and not at others, so it may be absent. */
export function assertCallbackIssuer(callback: RequestParams, accepts: (issuer: string) => boolean): void {
  const issuer = callback.get('iss');
  if (issuer !== undefined && !accepts(issuer))
    throw new Error(`the callback names another issuer, ${issuer}`);
}

/** For the built-in providers, whose issuers and errors are not what openid-client accepts. */
export function redeemCode(
  upstream: Upstream,
  tokenUrl: string,
  { clientId, clientSecret, redirectUri }: Registration,
  callback: RequestParams,
  { verifier }: AuthorizationChecks,
): Promise<Record<string, unknown>> {
  return upstream.object(tokenUrl, {
    method: 'POST',
    headers: { accept: 'application/json', 'user-agent': 'Portico' },
    body: new URLSearchParams({
      grant_type: 'authorization_code',
      code: callback.require('code'),
      redirect_uri: redirectUri,
      code_verifier: verifier,
      client_id: clientId,
      client_secret: clientSecret,
    }),
  });
}
