import { Injectable } from '@nestjs/common';
import { createPrivateKey, createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock, MINUTE } from '../platform/runtime/clock.js';
import { ReadThroughCache } from '../platform/runtime/read-through-cache.js';
import { Signer } from './signer.js';
import { currentKey, KEY_ALGORITHMS, SigningKey, type KeyAlgorithm } from './signing-key.entity.js';

/** How long verifiers are told that they may keep the key set. */
export const KEY_SET_MAX_AGE = 5 * MINUTE;

export const PRIVATE_KEY_PURPOSE = 'signing key';

/** The signing keys as requests use them: at most a second stale, and parsed once. */
@Injectable()
export class KeyStore {
  private readonly cache: ReadThroughCache<SigningKey[]>;
  private readonly signers = new Map<string, Signer>();
  private readonly publicKeys = new Map<string, KeyObject>();

  constructor(
    database: Database,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {
    this.cache = new ReadThroughCache(clock, async () => {
      const keys = await database.manager.find(SigningKey, { order: { createdAt: 'DESC' } });
      return keys.filter(({ expiresAt }) => !expiresAt || !clock.hasPassed(expiresAt));
    });
  }

  all(): Promise<SigningKey[]> {
    return this.cache.get();
  }

  forget(): void {
    this.cache.forget();
  }

  async signer(algorithm: KeyAlgorithm): Promise<Signer> {
    const key = currentKey(await this.all(), algorithm, this.clock.now());
    if (!key)
      throw Refusal.unavailable(
        `there is no ${algorithm} signing key yet`,
        "Check that the replicas' clocks agree. Keys are made at start, and within a minute after.",
      );
    let signer = this.signers.get(key.id);
    if (!signer) {
      const privateKey = createPrivateKey(this.keyring.decrypt(PRIVATE_KEY_PURPOSE, key.encryptedPrivateKey));
      this.signers.set(key.id, (signer = new Signer(algorithm, privateKey, key.id)));
    }
    return signer;
  }

  /** The published key that a JWS header names, if the header's algorithm is that key's. */
  async publicKey(header: { kid?: string; alg?: string }): Promise<KeyObject | undefined> {
    const key = (await this.all()).find(({ id, algorithm }) => id === header.kid && algorithm === header.alg);
    if (!key) return undefined;
    if (!this.publicKeys.has(key.id)) {
      this.publicKeys.set(key.id, createPublicKey({ key: key.publicJwk, format: 'jwk' }));
    }
    return this.publicKeys.get(key.id);
  }

  /** RSA keys come first, as python-jose stops at a key of another type. Of each type, the one that signs leads. */
  async keySet(): Promise<{ keys: JsonWebKey[] }> {
    const keys = await this.all();
    const current = KEY_ALGORITHMS.flatMap(
      (algorithm) => currentKey(keys, algorithm, this.clock.now()) ?? [],
    );
    const ordered = [...new Set([...current, ...keys])].sort(
      (a, b) => KEY_ALGORITHMS.indexOf(a.algorithm) - KEY_ALGORITHMS.indexOf(b.algorithm),
    );
    return {
      keys: ordered.map((key) => ({ ...key.publicJwk, kid: key.id, alg: key.algorithm, use: 'sig' })),
    };
  }
}
