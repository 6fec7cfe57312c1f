import { Injectable } from '@nestjs/common';
import { MoreThan, type FindOptionsWhere } from 'typeorm';
import { validate as isUuid, v7 as uuidv7 } from 'uuid';
import { EventRecorder } from '../../events/event-recorder.js';
import { Settings } from '../../platform/config/settings.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { randomToken, secretsMatch } from '../../platform/crypto/random.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { invalidToken } from '../../platform/http/bearer.js';
import { IntegerField, TextField } from '../../platform/http/fields.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock, DAY } from '../../platform/runtime/clock.js';
import { RegistrationToken } from './registration-token.entity.js';

const PURPOSE = 'registration token';

export class RegistrationTokenFields {
  @TextField({ description: 'Who it is for.', minLength: 0 })
  description?: string | null;

  @IntegerField({
    description: 'How many clients it may register. No limit by default.',
    minimum: 1,
    maximum: 1_000_000,
  })
  max_uses?: number | null;

  @IntegerField({
    description: 'Seconds that it lasts; 30 days by default.',
    minimum: 1,
    maximum: 3650 * DAY,
  })
  expires_in?: number | null;
}

@Injectable()
export class RegistrationTokensService {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  list(): Promise<RegistrationToken[]> {
    const where = { expiresAt: MoreThan(this.clock.date()) };
    return this.database.manager.find(RegistrationToken, { where, order: { id: 'DESC' } });
  }

  async create(
    tx: Transaction,
    fields: RegistrationTokenFields,
  ): Promise<{ record: RegistrationToken; token: string }> {
    const token = `register_${randomToken()}`;
    const record: RegistrationToken = {
      id: uuidv7(),
      hash: this.keyring.hash(PURPOSE, token),
      description: fields.description ?? '',
      usesLeft: fields.max_uses ?? null,
      createdAt: this.clock.date(),
      expiresAt: this.clock.secondsFromNow(fields.expires_in ?? 30 * DAY),
    };
    await tx.manager.insert(RegistrationToken, record);
    this.events.record(tx, {
      type: 'registration_token_created',
      metadata: { id: record.id, description: record.description },
    });
    return { record, token };
  }

  /** With a transaction, it also holds the token until that ends. */
  async get(id: string, tx?: Transaction): Promise<RegistrationToken> {
    const record = isUuid(id) && (await this.findWhere({ id }, tx));
    if (!record) throw Refusal.notFound('registration token');
    return record;
  }

  async delete(tx: Transaction, id: string): Promise<void> {
    await tx.manager.delete(RegistrationToken, { id: (await this.get(id, tx)).id });
    this.events.record(tx, { type: 'registration_token_deleted', metadata: { id } });
  }

  /** @throws Refusal unless the token may register a client. With a transaction, that also uses it up by one. */
  async accept(token: string, tx?: Transaction): Promise<void> {
    const { registrationToken } = this.settings;
    if (registrationToken && secretsMatch(token, registrationToken)) return;
    const record = await this.findWhere({ hash: this.keyring.hash(PURPOSE, token) }, tx);
    const refuse = (cause: string): Refusal =>
      invalidToken('The initial access token is invalid', {
        cause,
        fix: 'Make a new registration token in the dashboard, and send it as Authorization: Bearer TOKEN.',
      });
    if (!record) throw refuse('the initial access token is unknown');
    if (this.clock.hasPassed(record.expiresAt)) throw refuse('the initial access token has expired');
    if (record.usesLeft === 0) throw refuse('the initial access token has been used up');
    if (tx && record.usesLeft)
      await tx.manager.decrement(RegistrationToken, { id: record.id }, 'usesLeft', 1);
  }

  private findWhere(
    where: FindOptionsWhere<RegistrationToken>,
    tx?: Transaction,
  ): Promise<RegistrationToken | null> {
    const lock = tx && ({ mode: 'pessimistic_write' } as const);
    return (tx ?? this.database).manager.findOne(RegistrationToken, { where, lock });
  }
}
