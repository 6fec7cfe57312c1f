import { createHmac, sign, type KeyObject } from 'node:crypto';
import type { KeyAlgorithm } from './signing-key.entity.js';

export type JwsAlgorithm = KeyAlgorithm | 'HS256';

/** Makes compact JWS with one key. Node's own API takes about half the CPU that WebCrypto does. */
export class Signer {
  private readonly headers = new Map<string, string>();

  constructor(
    readonly algorithm: JwsAlgorithm,
    private readonly key: KeyObject,
    private readonly keyId?: string,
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

  /** RSA is slow enough to belong on the thread pool. The others cost less than the hand-over would. */
  private signature(input: Buffer): Buffer | Promise<Buffer> {
    switch (this.algorithm) {
      case 'RS256':
        return new Promise((resolve, reject) => {
          sign('sha256', input, this.key, (error, signature) => (error ? reject(error) : resolve(signature)));
        });
      case 'ES256':
        return sign('sha256', input, { key: this.key, dsaEncoding: 'ieee-p1363' });
      case 'EdDSA':
        return sign(null, input, this.key);
      case 'HS256':
        return createHmac('sha256', this.key).update(input).digest();
    }
  }
}

function encode(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString('base64url');
}
