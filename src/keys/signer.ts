import { createHmac, sign, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import type { KeyAlgorithm } from './signing-key.entity.js';

const signInPool = promisify(sign);

export type JwsAlgorithm = KeyAlgorithm | 'HS256';

/** Makes compact JWS with one key. Node's own API takes about half the CPU that WebCrypto does. */
export class Signer {
  private readonly headers = new Map<string, string>();

  constructor(
    readonly algorithm: JwsAlgorithm,
    private readonly key: KeyObject,
    readonly keyId?: string,
  ) {}

  async sign(type: string, claims: object): Promise<string> {
    const input = `${this.header(type)}.${encode(claims)}`;
    return `${input}.${(await this.signature(Buffer.from(input))).toString('base64url')}`;
  }

  private header(typ: string): string {
    let header = this.headers.get(typ);
    if (!header) this.headers.set(typ, (header = encode({ alg: this.algorithm, typ, kid: this.keyId })));
    return header;
  }

  /** RSA goes to the thread pool, which leaves this thread to the requests. The others cost less than the hand-over. */
  private signature(input: Buffer): Buffer | Promise<Buffer> {
    const { algorithm, key } = this;
    if (algorithm === 'HS256') return createHmac('sha256', key).update(input).digest();
    if (algorithm === 'RS256') return signInPool('sha256', input, key);
    return sign(algorithm === 'EdDSA' ? null : 'sha256', input, { key, dsaEncoding: 'ieee-p1363' });
  }
}

function encode(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString('base64url');
}
