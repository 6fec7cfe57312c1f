import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT } from 'jose';
import { createHash, randomUUID } from 'node:crypto';

export const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

export const now = () => Math.floor(Date.now() / 1000);

/** A key pair that signs assertions and DPoP proofs. A claim or header given as undefined is left out. */
export async function clientKey(alg = 'ES256', kid?: string) {
  const pair = await generateKeyPair(alg, { extractable: true });
  const jwk = await exportJWK(pair.publicKey);
  const sign = (claims: object, header = {}) =>
    new SignJWT(JSON.parse(JSON.stringify(claims)))
      .setProtectedHeader({ alg, kid, ...header })
      .sign(pair.privateKey);
  return {
    ...pair,
    jwk,
    jwks: { keys: [{ ...jwk, kid }] },
    thumbprint: await calculateJwkThumbprint(jwk),
    sign,

    /** The form fields of `private_key_jwt`. */
    async assertion(clientId: string, aud: string | string[], claims = {}) {
      const standard = { iss: clientId, sub: clientId, aud, jti: randomUUID(), iat: now(), exp: now() + 60 };
      return {
        client_assertion_type: ASSERTION_TYPE,
        client_assertion: await sign({ ...standard, ...claims }),
      };
    },

    proof(
      htm: string,
      htu: string,
      { accessToken, claims, header }: { accessToken?: string; claims?: object; header?: object } = {},
    ) {
      const ath = accessToken && createHash('sha256').update(accessToken).digest('base64url');
      return sign(
        { jti: randomUUID(), htm, htu, iat: now(), ath, ...claims },
        { typ: 'dpop+jwt', jwk, kid: undefined, ...header },
      );
    },
  };
}

/** The same claims under another header, with no valid signature. */
export function withHeader(token: string, header: object, signature = ''): string {
  return [Buffer.from(JSON.stringify(header)).toString('base64url'), token.split('.')[1], signature].join(
    '.',
  );
}
