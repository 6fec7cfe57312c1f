import { createHmac, timingSafeEqual, verify, type KeyObject } from 'node:crypto';

/**
 * The payload of a compact JWS that one of our own keys signed. The key alone decides the algorithm.
 * Checking inline takes less time than handing the work to WebCrypto's thread pool would.
 */
export function verifiedPayload(token: string, key: KeyObject): string | undefined {
  const [header, payload = '', encodedSignature = '', extra] = token.split('.');
  const signature = Buffer.from(encodedSignature, 'base64url');
  // Node's decoder skips what is not base64, so that many texts would pass for one token.
  if (extra !== undefined || signature.toString('base64url') !== encodedSignature) return undefined;
  return isSignature(signature, Buffer.from(`${header}.${payload}`), key)
    ? Buffer.from(payload, 'base64url').toString()
    : undefined;
}

function isSignature(signature: Buffer, input: Buffer, key: KeyObject): boolean {
  if (key.type === 'secret') {
    const expected = createHmac('sha256', key).update(input).digest();
    return signature.length === expected.length && timingSafeEqual(signature, expected);
  }
  return verify(
    key.asymmetricKeyType === 'ed25519' ? null : 'sha256',
    input,
    { key, dsaEncoding: 'ieee-p1363' },
    signature,
  );
}
