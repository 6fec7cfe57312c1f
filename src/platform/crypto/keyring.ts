import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  hkdfSync,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/**
 * Hashes and encrypts secrets at rest. Each purpose gets its own key from one root,
 * so that a value made for one purpose is worthless for another.
 */
export class Keyring {
  private readonly keys = new Map<string, Buffer>();

  constructor(private readonly root: Buffer | string) {}

  key(purpose: string): Buffer {
    let key = this.keys.get(purpose);
    if (!key) {
      key = Buffer.from(hkdfSync('sha256', this.root, '', `portico ${purpose}`, 32));
      this.keys.set(purpose, key);
    }
    return key;
  }

  /** A keyed fast hash, for values that are only ever compared. */
  hash(purpose: string, value: string | Buffer): Buffer {
    return createHmac('sha256', this.key(purpose)).update(value).digest();
  }

  matches(purpose: string, value: string | Buffer, hash: Buffer | null): boolean {
    const computed = this.hash(purpose, value);
    return hash?.length === computed.length && timingSafeEqual(computed, hash);
  }

  /** AES-256-GCM, as nonce, ciphertext and tag. */
  encrypt(purpose: string, plaintext: string | Buffer): Buffer {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.key(purpose), nonce);
    return Buffer.concat([nonce, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
  }

  decrypt(purpose: string, sealed: Buffer): Buffer {
    const nonce = sealed.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv('aes-256-gcm', this.key(purpose), nonce, { authTagLength: TAG_BYTES });
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
  }
}
