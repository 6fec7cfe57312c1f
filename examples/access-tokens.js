// How a server without a framework verifies Portico's access tokens, with no call per request (RFC 9068 §4).
import { createRemoteJWKSet, jwtVerify } from 'jose';

export const ISSUER = process.env.ISSUER ?? 'http://localhost:8080';

const metadata = await (await fetch(`${ISSUER}/.well-known/openid-configuration`)).json();
const keys = createRemoteJWKSet(new URL(metadata.jwks_uri));

/** The claims of the request's token, or the status and challenge to refuse it with. */
export async function checkToken(request, { audience, scope }) {
  const [, token] = /^Bearer (\S+)$/i.exec(request.headers.authorization ?? '') ?? [];
  if (!token) return { status: 401, challenge: `Bearer scope="${scope}"` };

  const verified = await jwtVerify(token, keys, { issuer: ISSUER, audience, typ: 'at+jwt' }).catch(
    () => undefined,
  );
  // A token with `cnf` is good only with a DPoP proof, which these examples do not check.
  if (!verified || verified.payload.cnf) return { status: 401, challenge: 'Bearer error="invalid_token"' };
  if (!verified.payload.scope.split(' ').includes(scope)) {
    return { status: 403, challenge: `Bearer error="insufficient_scope", scope="${scope}"` };
  }
  return { claims: verified.payload };
}
