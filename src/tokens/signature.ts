import { createHmac, timingSafeEqual, verify, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';

const verifyInPool = promisify(verify);

/**
 * The payload of a compact JWS that one of our own keys signed. The key alone decides the algorithm.
 * Node's own API takes less CPU than WebCrypto, which jose uses.
 */
export async function verifiedPayload(token: string, key: KeyObject): Promise<string | undefined> {
  const [header, payload = '', encodedSignature = '', extra] = token.split('.');
  const signature = Buffer.from(encodedSignature, 'base64url');
  // Node's decoder skips what is not base64, so that many texts would pass for one token.
  if (extra !== undefined || signature.toString('base64url') !== encodedSignature) return undefined;
  return (await isSignature(signature, Buffer.from(`${header}.${payload}`), key))
    ? Buffer.from(payload, 'base64url').toString()
    : undefined;
}

function isSignature(signature: Buffer, input: Buffer, key: KeyObject): boolean | Promise<boolean> {
  if (key.type === 'secret') {
    const expected = createHmac('sha256', key).update(input).digest();
    return signature.length === expected.length && timingSafeEqual(signature, expected);
  }
  return verifyInPool(
    key.asymmetricKeyType === 'ed25519' ? null : 'sha256',
    input,
    { key, dsaEncoding: 'ieee-p1363' },
    signature,
  );
}
