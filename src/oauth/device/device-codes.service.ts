import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import type { Access } from '../../access/access.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { randomToken } from '../../platform/crypto/random.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Clock, MINUTE } from '../../platform/runtime/clock.js';
import type { Origin } from '../../platform/runtime/origin.js';
import type { Authorization } from '../../tokens/authorization.js';
import { TokenRevoker } from '../../tokens/token-revoker.js';
import { DeviceCode } from './device-code.entity.js';
import { newUserCode } from './user-code.js';

export const DEVICE_CODE_LIFETIME = 10 * MINUTE;
export const POLL_INTERVAL = 5;

/** A poll that was sent on time can arrive early when the one before it was delayed. */
const POLL_JITTER = 1;

export function startOf({ validUntil }: DeviceCode): Date {
  return new Date(validUntil.getTime() - DEVICE_CODE_LIFETIME * 1000);
}

@Injectable()
export class DeviceCodesService {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
    revoker: TokenRevoker,
  ) {
    revoker.revokingAll.add((tx, holder) => tx.manager.delete(DeviceCode, holder));
  }

  async create(
    origin: Origin,
    clientId: string,
    requested: Access,
  ): Promise<{ deviceCode: string; userCode: string }> {
    const deviceCode = randomToken();
    const userCode = newUserCode();
    const event = {
      type: 'device_code_created',
      clientId,
      metadata: { scope: requested.scopes.join(' ') },
    } as const;
    const created = await this.events.recordWith(origin, [event], {
      sql: `made AS (
        INSERT INTO device_codes (hash, user_code_hash, client_id, requested, state, poll_interval, valid_until, expires_at)
        SELECT hash, user_code_hash, client_id, requested, 'waiting', ${POLL_INTERVAL}, valid_until, expires_at FROM input
        ON CONFLICT DO NOTHING RETURNING hash
      ), change AS (SELECT n FROM input JOIN made USING (hash))`,
      columns:
        'hash bytea, user_code_hash bytea, client_id text, requested jsonb, valid_until timestamptz, expires_at timestamptz',
      values: {
        hash: this.hash(deviceCode),
        user_code_hash: this.hash(userCode),
        client_id: clientId,
        requested,
        valid_until: this.clock.secondsFromNow(DEVICE_CODE_LIFETIME),
        expires_at: this.clock.secondsFromNow(3 * DEVICE_CODE_LIFETIME),
      },
    });
    // User codes are short enough to collide now and then.
    return created ? { deviceCode, userCode } : this.create(origin, clientId, requested);
  }

  async find(deviceCode: string): Promise<DeviceCode | undefined> {
    return (await this.database.manager.findOneBy(DeviceCode, { hash: this.hash(deviceCode) })) ?? undefined;
  }

  async findWaiting(userCode: string): Promise<DeviceCode | undefined> {
    const where = { userCodeHash: this.hash(userCode), validUntil: MoreThan(this.clock.date()) };
    return (await this.database.manager.findOneBy(DeviceCode, where)) ?? undefined;
  }

  /**
   * True for the first decision only.
   * @param granted absent when the user denied the request
   */
  async decide(
    tx: Transaction,
    { hash }: DeviceCode,
    userId: string,
    granted?: Authorization,
  ): Promise<boolean> {
    const decision = { state: granted ? 'allowed' : 'denied', userId, granted, userCodeHash: null } as const;
    return (await tx.manager.update(DeviceCode, { hash, state: 'waiting' }, decision)).affected === 1;
  }

  /** Notes a poll. One that comes too soon lengthens the interval by five seconds (RFC 8628 §3.5). */
  async poll({ hash, polledAt, pollInterval }: DeviceCode): Promise<{ tooSoon: boolean }> {
    const tooSoon =
      polledAt !== null && this.clock.now() - polledAt.getTime() < (pollInterval - POLL_JITTER) * 1000;
    const changes = {
      polledAt: this.clock.date(),
      pollInterval: pollInterval + (tooSoon ? POLL_INTERVAL : 0),
    };
    await this.database.manager.update(DeviceCode, { hash }, changes);
    return { tooSoon };
  }

  /** True for exactly one of any number of attempts. */
  async spend(tx: Transaction, { hash }: DeviceCode): Promise<boolean> {
    return (
      (await tx.manager.update(DeviceCode, { hash, state: 'allowed' }, { state: 'spent' })).affected === 1
    );
  }

  private hash(code: string): Buffer {
    return this.keyring.hash('device code', code);
  }
}
