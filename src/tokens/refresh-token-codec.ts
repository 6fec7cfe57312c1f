import { randomBytes, timingSafeEqual } from 'node:crypto';
import { parse as uuidBytes, stringify as uuidText } from 'uuid';
import type { Keyring } from '../platform/crypto/keyring.js';

export const REFRESH_PREFIX = 'refresh_';

const ID_BYTES = 16;
const SECRET_BYTES = 32;
const TAG_BYTES = 16;

/**
 * A token is its family's id, a secret and a tag. The tag proves that we made it, so an old token is recognised
 * without a row of its own, and knowing a family's id is not enough to end the family.
 */
export class RefreshTokenCodec {
  constructor(private readonly keyring: Keyring) {}

  create(familyId: string): string {
    return this.assemble(familyId, randomBytes(SECRET_BYTES));
  }

  successorOf(token: string, familyId: string): string {
    return this.assemble(familyId, this.keyring.hash('refresh successor', token));
  }

  familyIdOf(token: string): string | undefined {
    const bytes = Buffer.from(token.slice(REFRESH_PREFIX.length), 'base64url');
    // Base64 decoding forgives stray characters. Such a token would pass the tag, and then look like a reused one.
    const exact =
      bytes.length === ID_BYTES + SECRET_BYTES + TAG_BYTES &&
      token === REFRESH_PREFIX + bytes.toString('base64url');
    const genuine =
      exact && timingSafeEqual(bytes.subarray(-TAG_BYTES), this.tagOf(bytes.subarray(0, -TAG_BYTES)));
    return genuine ? uuidText(bytes) : undefined;
  }

  hash(token: string): Buffer {
    return this.keyring.hash('refresh token', token);
  }

  private assemble(familyId: string, secret: Buffer): string {
    const body = Buffer.concat([uuidBytes(familyId), secret]);
    return REFRESH_PREFIX + Buffer.concat([body, this.tagOf(body)]).toString('base64url');
  }

  private tagOf(body: Buffer): Buffer {
    return this.keyring.hash('refresh tag', body).subarray(0, TAG_BYTES);
  }
}
