import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { Keyring } from '../platform/crypto/keyring.js';
import { randomToken } from '../platform/crypto/random.js';
import { Database } from '../platform/database/database.js';
import { Transaction } from '../platform/database/transaction.js';
import { Clock } from '../platform/runtime/clock.js';
import { STEP_LIFETIME } from './browser-states.service.js';
import { PendingValue } from './pending-value.entity.js';

const PURPOSE = 'pending value';

/** What a step of signing in has to remember, and is too large or too private for a URL. Its key is a secret. */
@Injectable()
export class PendingValuesService {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  /** @returns its key */
  async put(
    purpose: string,
    value: unknown,
    expiresAt = this.clock.secondsFromNow(STEP_LIFETIME),
    tx?: Transaction,
  ): Promise<string> {
    const key = randomToken();
    await (tx ?? this.database).manager.insert(PendingValue, {
      hash: this.hashOf(purpose, key),
      encrypted: this.keyring.encrypt(PURPOSE, JSON.stringify(value)),
      expiresAt,
    });
    return key;
  }

  async find<Value>(purpose: string, key = ''): Promise<Value | undefined> {
    const where = { hash: this.hashOf(purpose, key), expiresAt: MoreThan(this.clock.date()) };
    const stored = await this.database.manager.findOneBy(PendingValue, where);
    return stored
      ? (JSON.parse(this.keyring.decrypt(PURPOSE, stored.encrypted).toString()) as Value)
      : undefined;
  }

  /** True for exactly one caller, on whichever replica. */
  async remove(purpose: string, key = '', tx?: Transaction): Promise<boolean> {
    return (
      (await (tx ?? this.database).manager.delete(PendingValue, { hash: this.hashOf(purpose, key) }))
        .affected === 1
    );
  }

  private hashOf(purpose: string, key: string): Buffer {
    return this.keyring.hash(PURPOSE, `${purpose} ${key}`);
  }
}
