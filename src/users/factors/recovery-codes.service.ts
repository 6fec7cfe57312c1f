import { Injectable } from '@nestjs/common';
import { randomInt } from 'node:crypto';
import { EventRecorder } from '../../events/event-recorder.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { UsersService } from '../users.service.js';
import { RecoveryCode } from './factor.entity.js';

const CODES_PER_USER = 10;

/** Crockford's base 32, which has no two characters that look alike. Twelve of them are 60 bits. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';

/** A code as it was made, however it was copied from paper. */
export function normaliseRecoveryCode(typed: string): string {
  return typed
    .toLowerCase()
    .replace(/[\s\p{Dash}]/gu, '')
    .replaceAll('o', '0')
    .replace(/[il]/g, '1');
}

@Injectable()
export class RecoveryCodesService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
  ) {}

  countFor(userId: string): Promise<number> {
    return this.database.manager.countBy(RecoveryCode, { userId });
  }

  /** Replaces the user's codes. Only hashes are kept, so the new ones can be shown this once. */
  async renew(tx: Transaction, userId: string): Promise<string[]> {
    if (!(await this.users.lock(tx, userId)).hasSecondFactor)
      throw new Refusal('conflict', text('recovery.needs_factor'), {
        cause: `user ${userId} has no second factor`,
        fix: 'Set one up first.',
      });
    const codes = Array.from({ length: CODES_PER_USER }, () =>
      [fourSigns(), fourSigns(), fourSigns()].join('-'),
    );
    await tx.manager.delete(RecoveryCode, { userId });
    await tx.manager.insert(
      RecoveryCode,
      codes.map((code) => this.rowFor(userId, code)),
    );
    this.events.record(tx, { type: 'factor_added', userId, metadata: { kind: 'recovery_codes' } });
    return codes;
  }

  async spend(userId: string, typed: string): Promise<boolean> {
    return (await this.database.manager.delete(RecoveryCode, this.rowFor(userId, typed))).affected === 1;
  }

  private rowFor(userId: string, code: string): RecoveryCode {
    return { userId, hash: this.keyring.hash('recovery code', `${userId} ${normaliseRecoveryCode(code)}`) };
  }
}

function fourSigns(): string {
  return Array.from({ length: 4 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
}
