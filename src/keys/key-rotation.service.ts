import { Injectable, type OnModuleInit } from '@nestjs/common';
import { calculateJwkThumbprint } from 'jose';
import { generateKeyPair, type KeyPairKeyObjectResult } from 'node:crypto';
import { promisify } from 'node:util';
import { EventRecorder } from '../events/event-recorder.js';
import { MAX_TOKEN_LIFETIME } from '../platform/config/groups/token.settings.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock, MINUTE } from '../platform/runtime/clock.js';
import { systemOrigin } from '../platform/runtime/origin.js';
import { Scheduler } from '../platform/runtime/scheduler.js';
import { KEY_SET_MAX_AGE, KeyStore, PRIVATE_KEY_PURPOSE } from './key-store.js';
import { currentKey, KEY_ALGORITHMS, SigningKey, type KeyAlgorithm } from './signing-key.entity.js';

const generate = promisify(generateKeyPair);

const GENERATORS: Record<KeyAlgorithm, () => Promise<KeyPairKeyObjectResult>> = {
  RS256: () => generate('rsa', { modulusLength: 2048 }),
  ES256: () => generate('ec', { namedCurve: 'P-256' }),
  EdDSA: () => generate('ed25519'),
};

/** Covers the replicas that learn of a change a second late. */
const MARGIN = 5;
const LOCK = 'signing keys';

/** Makes, rotates and withdraws signing keys. A key is published before it signs, so that caches know it by then. */
@Injectable()
export class KeyRotationService implements OnModuleInit {
  constructor(
    private readonly database: Database,
    private readonly store: KeyStore,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly scheduler: Scheduler,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async onModuleInit(): Promise<void> {
    await this.maintain();
    this.scheduler.every(MINUTE, 'rotate signing keys', () => this.maintain());
  }

  /** Makes the first keys, and rotates those whose time has come. */
  maintain(): Promise<void> {
    return this.database.exclusiveTransaction(LOCK, systemOrigin(), async (tx) => {
      const keys = await this.lockKeys(tx);
      const dueBefore = this.clock.now() - this.settings.keyRotationInterval * 1000;
      for (const algorithm of KEY_ALGORITHMS) {
        const current = currentKey(keys, algorithm, this.clock.now());
        if (!current) {
          const now = this.clock.date();
          await this.create(tx, algorithm, { knownAt: now, activatesAt: now });
          await this.create(tx, algorithm, { knownAt: now });
        } else if (Number(current.activatesAt) <= dueBefore && !current.expiresAt) {
          await this.activateNext(tx, keys, current);
        }
      }
    });
  }

  /** Hands over to the next keys: at once if verifiers know them, else within minutes. */
  async rotate(tx: Transaction): Promise<void> {
    const keys = await this.lockKeys(tx);
    const inOffice = KEY_ALGORITHMS.flatMap(
      (algorithm) => currentKey(keys, algorithm, this.clock.now()) ?? [],
    ).filter((key) => !key.expiresAt);
    if (inOffice.length === 0)
      throw new Refusal('conflict', 'A rotation is under way; its keys take over within minutes', {
        cause: 'the keys have been rotated already, and verifiers are still learning the next ones',
        fix: 'Wait five minutes. To end a leaked key at once, withdraw it.',
      });
    for (const current of inOffice) await this.activateNext(tx, keys, current);
  }

  /** Removes a leaked key, which ends every token that it signed. Its successor takes over at once. */
  async withdraw(tx: Transaction, keyId: string): Promise<void> {
    const keys = await this.lockKeys(tx);
    const key = keys.find(({ id }) => id === keyId);
    if (!key) throw Refusal.notFound('signing key');
    const { algorithm } = key;
    const current = currentKey(keys, algorithm, this.clock.now());
    await tx.manager.delete(SigningKey, { id: keyId });
    this.events.record(tx, { type: 'signing_key_withdrawn', metadata: { kid: keyId, algorithm } });

    const unretired = keys.filter(
      (other) => other !== key && other.algorithm === algorithm && !other.expiresAt,
    );
    if (key === current) {
      const successor = unretired.find(({ activatesAt }) => activatesAt) ?? unretired[0];
      await tx.manager.update(SigningKey, { id: successor?.id }, { activatesAt: this.clock.date() });
      if (!successor?.activatesAt) await this.create(tx, algorithm);
    } else if (!key.activatesAt) {
      await this.create(tx, algorithm);
    } else if (!key.expiresAt) {
      // It was about to take over, so the current key stays in office.
      await tx.manager.update(SigningKey, { id: current?.id }, { expiresAt: null });
    }
  }

  private async lockKeys(tx: Transaction): Promise<SigningKey[]> {
    await tx.lock(LOCK);
    tx.afterCommit(() => this.store.forget());
    return tx.manager.find(SigningKey);
  }

  private async activateNext(tx: Transaction, keys: SigningKey[], current: SigningKey): Promise<void> {
    const { algorithm } = current;
    const next =
      keys.find((key) => key.algorithm === algorithm && !key.activatesAt) ??
      (await this.create(tx, algorithm));
    const activatesAt = new Date(Math.max(this.clock.now(), Number(next.knownAt)));
    const expiresAt = new Date(Number(activatesAt) + (MAX_TOKEN_LIFETIME + MARGIN) * 1000);
    await tx.manager.update(SigningKey, { id: next.id }, { activatesAt });
    await tx.manager.update(SigningKey, { id: current.id }, { expiresAt });
    await this.create(tx, algorithm);
    const metadata = {
      kid: next.id,
      previous_kid: current.id,
      algorithm,
      activates_at: activatesAt.toISOString(),
    };
    this.events.record(tx, { type: 'signing_key_rotated', metadata });
  }

  private async create(
    tx: Transaction,
    algorithm: KeyAlgorithm,
    times: { knownAt?: Date; activatesAt?: Date } = {},
  ): Promise<SigningKey> {
    const { publicKey, privateKey } = await GENERATORS[algorithm]();
    const publicJwk = publicKey.export({ format: 'jwk' });
    const pem = privateKey.export({ format: 'pem', type: 'pkcs8' });
    const key = tx.manager.create(SigningKey, {
      id: await calculateJwkThumbprint(publicJwk),
      algorithm,
      publicJwk,
      encryptedPrivateKey: this.keyring.encrypt(PRIVATE_KEY_PURPOSE, pem),
      createdAt: this.clock.date(),
      knownAt: this.clock.secondsFromNow(KEY_SET_MAX_AGE + MARGIN),
      ...times,
    });
    return tx.manager.save(key);
  }
}
