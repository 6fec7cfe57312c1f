import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { isJsonObject } from '../platform/http/body.js';

const MAX_KEYS = 20;

/** What is wrong with a key set that someone wants to register, as the rest of a sentence. */
export function findKeySetFault({ keys }: { keys?: unknown }): string | undefined {
  if (!Array.isArray(keys) || keys.length === 0 || keys.length > MAX_KEYS) {
    return `must have a list named keys, with 1 to ${MAX_KEYS} public keys`;
  }
  return keys.map(findKeyFault).find(Boolean);
}

function findKeyFault(key: unknown): string | undefined {
  if (!isJsonObject(key)) return 'must have only objects among its keys';
  if ('d' in key || 'k' in key) return 'must not hold a private or a symmetric key';
  try {
    const bits = createPublicKey({ key: key as JsonWebKey, format: 'jwk' }).asymmetricKeyDetails
      ?.modulusLength;
    return bits !== undefined && bits < 2048 ? 'must not hold an RSA key of fewer than 2048 bits' : undefined;
  } catch {
    return 'has a key that is no valid JWK';
  }
}
