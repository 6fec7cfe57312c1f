import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { type EntityManager, IsNull, Not } from 'typeorm';
import { v7 as uuidv7, validate as isUuid } from 'uuid';
import { EventRecorder } from '../events/event-recorder.js';
import { Settings } from '../platform/config/settings.js';
import { PasswordHasher } from '../platform/crypto/password-hasher.js';
import { batchedFinder } from '../platform/database/batch-loader.js';
import { Database } from '../platform/database/database.js';
import { Hooks } from '../platform/database/hooks.js';
import { isUniqueViolation } from '../platform/database/outage.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import { Logger } from '../platform/runtime/logger.js';
import { assertUncommonPassword, COMMON_PASSWORD, isCommonPassword } from './common-passwords.js';
import { EmailKeysService, takenEmail } from './email-keys.service.js';
import { GroupsService } from './groups.service.js';
import { describeUserChanges } from './user-audit.js';
import { emptyColumns, columnsOf } from './user-columns.js';
import { checkUserFields, type UserFields } from './user-fields.js';
import { normaliseEmail, User } from './user.entity.js';

/** Held by whatever could leave the server without an administrator, or with two first ones. */
export const ADMINISTRATORS_LOCK = 'administrators';

export interface AccessEnded {
  userId: string;
  reason: string;
  /** The session that made the change, when a user changes their own password. */
  keptSessionId?: string;
}

@Injectable()
export class UsersService {
  /** Runs when a user's sessions and tokens must end. */
  readonly accessEnded = new Hooks<AccessEnded>();
  private readonly byId;

  constructor(
    private readonly database: Database,
    private readonly groups: GroupsService,
    private readonly emails: EmailKeysService,
    private readonly passwords: PasswordHasher,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {
    this.byId = batchedFinder(database, User, 'id');
  }

  async find(id: string, manager?: EntityManager): Promise<User | undefined> {
    if (!isUuid(id)) return undefined;
    return (await (manager?.findOneBy(User, { id }) ?? this.byId(id.toLowerCase()))) ?? undefined;
  }

  findByEmail(email: string, tx?: Transaction): Promise<User | undefined> {
    return this.emails.holderOf(email, (tx ?? this.database).manager);
  }

  /** Holds the user against other changes until the transaction ends. */
  async lock(tx: Transaction, id: string): Promise<User> {
    const user =
      isUuid(id) && (await tx.manager.findOne(User, { where: { id }, lock: { mode: 'for_no_key_update' } }));
    if (!user) throw Refusal.notFound('user');
    return user;
  }

  /** The same for a change that may cost an administrator their role. That takes a second lock, which should come first. */
  async lockForEdit(tx: Transaction, id: string): Promise<User> {
    const wasAdministrator = (await this.find(id, tx.manager))?.admin;
    if (wasAdministrator) await tx.lock(ADMINISTRATORS_LOCK);
    const user = await this.lock(tx, id);
    if (user.admin && !wasAdministrator) await tx.lock(ADMINISTRATORS_LOCK);
    return user;
  }

  async create(
    tx: Transaction,
    fields: UserFields & { email: string },
    { selfRegistered = false } = {},
  ): Promise<User> {
    const now = this.clock.date();
    const user: User = {
      id: uuidv7(),
      ...emptyColumns(),
      passwordHash: null,
      hasSecondFactor: false,
      createdAt: now,
      updatedAt: now,
      selfRegistered,
      ...(await this.columnsFrom(tx, fields)),
    };
    await tx.manager.insert(User, user).catch(refuseTakenEmail);
    await this.emails.claim(tx, user);
    await this.checkPassword(tx, user, fields);
    const metadata = { email: user.email, admin: String(user.admin) };
    this.events.record(tx, { type: 'user_created', userId: user.id, metadata });
    return user;
  }

  async update(tx: Transaction, id: string, fields: UserFields, keptSessionId?: string): Promise<User> {
    if (fields.admin === false || fields.disabled) await this.keepAnAdministrator(tx, id);
    if (fields.remove_password) await this.keepAnAdministratorsPassword(tx, id);
    const user = await this.lock(tx, id);
    const wanted = await this.columnsFrom(tx, fields, user.groups);

    if (wanted.email && wanted.email !== user.email) wanted.emailVerified ??= false;
    const changed = (Object.keys(wanted) as (keyof User)[]).filter(
      (key) => !isDeepStrictEqual(wanted[key], user[key]),
    );
    if (changed.length === 0) return user;

    const changes = { ...wanted, updatedAt: this.clock.date() };
    await tx.manager.update(User, { id }, changes).catch(refuseTakenEmail);
    if (changed.includes('email')) await this.emails.claim(tx, { ...user, ...wanted });
    await this.checkPassword(tx, { ...user, ...wanted }, fields);
    const userId = user.id;
    const details = changed.filter((key) => key !== 'passwordHash');
    if (details.length > 0)
      this.events.record(tx, {
        type: 'user_updated',
        userId,
        metadata: { changed: details.join(' '), changes: describeUserChanges(user, { ...user, ...wanted }) },
      });
    const passwordChange = changed.includes('passwordHash') && (wanted.passwordHash ? 'changed' : 'removed');
    if (passwordChange) {
      const metadata = passwordChange === 'removed' ? { removed: 'true' } : undefined;
      this.events.record(tx, { type: 'password_changed', userId, metadata });
    }

    if (wanted.disabled && !user.disabled)
      await this.accessEnded.run(tx, { userId, reason: 'the user was disabled' });
    else if (passwordChange)
      await this.accessEnded.run(tx, { userId, reason: `the password was ${passwordChange}`, keptSessionId });
    return { ...user, ...changes };
  }

  async delete(tx: Transaction, id: string): Promise<void> {
    await this.keepAnAdministrator(tx, id);
    const user = await this.lock(tx, id);
    await this.accessEnded.run(tx, { userId: user.id, reason: 'the user was deleted' });
    await tx.manager.delete(User, { id });
    this.events.record(tx, { type: 'user_deleted', userId: user.id, metadata: { email: user.email } });
  }

  hasAdministrator(tx: Transaction, otherThan?: string): Promise<boolean> {
    return tx.manager.existsBy(User, {
      admin: true,
      disabled: false,
      ...(otherThan && { id: Not(otherThan) }),
    });
  }

  private async keepAnAdministrator(tx: Transaction, leavingId: string): Promise<void> {
    const leaving = await this.lockForEdit(tx, leavingId);
    if (leaving.admin && !leaving.disabled && !(await this.hasAdministrator(tx, leavingId))) {
      throw new Refusal('conflict', 'The last administrator cannot be removed; make another one first', {
        cause: 'no other administrator is enabled',
        fix: 'Make another user an administrator first.',
        field: 'admin',
      });
    }
  }

  private async keepAnAdministratorsPassword(tx: Transaction, id: string): Promise<void> {
    const user = await this.lockForEdit(tx, id);
    if (!user.admin || user.disabled || !user.passwordHash) return;
    const others = { admin: true, disabled: false, id: Not(id), passwordHash: Not(IsNull()) };
    if (await tx.manager.existsBy(User, others)) return;
    throw new Refusal('conflict', 'The last administrator who has a password must keep it', {
      cause: 'no other enabled administrator has a password',
      fix: 'Give another administrator a password first.',
      field: 'remove_password',
    });
  }

  /** Forms have refused a common one by now. What programs send is only warned of, unless a setting says otherwise. */
  private async checkPassword(
    tx: Transaction,
    { id: userId, email }: User,
    { password }: UserFields,
  ): Promise<void> {
    if (!password) return;
    if (this.settings.refuseCommonPasswords) return assertUncommonPassword(password, email);
    if (await isCommonPassword(password, email))
      tx.afterCommit(() =>
        this.logger.warn('a common password was set', {
          request_id: tx.origin.requestId,
          user_id: userId,
          fix: COMMON_PASSWORD.fix,
        }),
      );
  }

  private async columnsFrom(
    tx: Transaction,
    fields: UserFields,
    heldGroups: string[] = [],
  ): Promise<Partial<User>> {
    checkUserFields(fields);
    const columns: Partial<User> = columnsOf(fields);
    if (columns.email) columns.email = normaliseEmail(columns.email);
    if (columns.groups) columns.groups = [...new Set(columns.groups)].sort();
    await this.groups.createMissing(tx, columns.groups?.filter((name) => !heldGroups.includes(name)) ?? []);
    if (fields.password) columns.passwordHash = await this.passwords.hash(fields.password);
    else if (fields.remove_password) columns.passwordHash = null;
    return columns;
  }
}

function refuseTakenEmail(error: unknown): never {
  throw isUniqueViolation(error) ? takenEmail() : error;
}
