import { Injectable } from '@nestjs/common';
import { LessThan } from 'typeorm';
import { v7 as uuidv7, validate as isUuid } from 'uuid';
import { EventRecorder } from '../../events/event-recorder.js';
import { Database } from '../../platform/database/database.js';
import { isUniqueViolation } from '../../platform/database/outage.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { Clock } from '../../platform/runtime/clock.js';
import { UserNotices } from '../user-notices.js';
import { User } from '../user.entity.js';
import { UsersService } from '../users.service.js';
import { Factor, RecoveryCode } from './factor.entity.js';

export const MAX_FACTORS = 20;

export type NewFactor = Omit<Factor, 'id' | 'userId' | 'createdAt' | 'lastUsedAt'>;

/** What may be shown of a factor. */
export type FactorSummary = Pick<
  Factor,
  'id' | 'kind' | 'name' | 'signsInAlone' | 'createdAt' | 'lastUsedAt'
>;

/** A user's passkeys and authenticator app. `User.hasSecondFactor` is true exactly while there is one. */
@Injectable()
export class FactorsService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly notices: UserNotices,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  async listFor(userId: string, tx?: Transaction): Promise<FactorSummary[]> {
    const factors = await this.withKeys(userId, tx);
    return factors.map(({ id, kind, name, signsInAlone, createdAt, lastUsedAt }) => ({
      id,
      kind,
      name,
      signsInAlone,
      createdAt,
      lastUsedAt,
    }));
  }

  withKeys(userId: string, tx?: Transaction): Promise<Factor[]> {
    return (tx ?? this.database).manager.find(Factor, { where: { userId }, order: { createdAt: 'ASC' } });
  }

  async findPasskey(credentialId: string): Promise<Factor | undefined> {
    return (await this.database.manager.findOneBy(Factor, { credentialId })) ?? undefined;
  }

  /** A user has one authenticator app, since each further one would make a guess likelier. A new one replaces it. */
  async add(tx: Transaction, userId: string, fields: NewFactor, { isNewUser = false } = {}): Promise<void> {
    const user = await this.users.lock(tx, userId);
    const existing = await this.withKeys(userId, tx);
    const replaced = existing.find(({ kind }) => kind === 'totp' && fields.kind === 'totp');
    if (!replaced && existing.length >= MAX_FACTORS)
      throw new Refusal('conflict', text('factor.too_many', { max: MAX_FACTORS }), {
        cause: `user ${userId} has ${MAX_FACTORS} factors`,
        fix: 'Remove one first.',
      });

    const factor = { ...fields, id: uuidv7(), userId, createdAt: this.clock.date(), lastUsedAt: null };
    await tx.manager.insert(Factor, factor).catch((error: unknown) => {
      throw isUniqueViolation(error)
        ? new Refusal('conflict', text('passkey.registered'), {
            cause: 'the passkey is already registered',
            fix: 'Sign in with it, or make another.',
          })
        : error;
    });
    await tx.manager.update(User, { id: userId }, { hasSecondFactor: true });
    const metadata = { kind: factor.kind, factor_id: factor.id };
    this.events.record(tx, { type: 'factor_added', userId, metadata });
    if (!isNewUser) await this.notices.send(tx, user, `${factor.kind}_added`);
    if (replaced) await this.remove(tx, userId, replaced.id);
  }

  /** The recovery codes go with the last factor. */
  async remove(tx: Transaction, userId: string, id: string): Promise<void> {
    await this.users.lock(tx, userId);
    const factor = isUuid(id) && (await tx.manager.findOneBy(Factor, { id, userId }));
    if (!factor) throw Refusal.notFound('factor');
    await tx.manager.delete(Factor, { id });
    this.events.record(tx, {
      type: 'factor_removed',
      userId,
      metadata: { kind: factor.kind, factor_id: id },
    });
    if (await tx.manager.existsBy(Factor, { userId })) return;
    await tx.manager.delete(RecoveryCode, { userId });
    await tx.manager.update(User, { id: userId }, { hasSecondFactor: false });
  }

  async removeAll(tx: Transaction, userId: string): Promise<void> {
    await this.users.lock(tx, userId);
    for (const { id } of await this.withKeys(userId, tx)) await this.remove(tx, userId, id);
  }

  /**
   * Moves the counter on, atomically. Passkeys that are synchronised between devices keep theirs at zero.
   * @returns false if the counter had already come that far
   */
  async markUsed({ id }: Factor, counter: number): Promise<boolean> {
    const { affected } = await this.database.manager.update(
      Factor,
      { id, counter: counter === 0 ? 0 : LessThan(counter) },
      { counter, lastUsedAt: this.clock.date() },
    );
    return affected === 1;
  }
}
