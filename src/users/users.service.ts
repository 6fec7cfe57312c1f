import { Injectable } from '@nestjs/common';
import { isDeepStrictEqual } from 'node:util';
import { type EntityManager, IsNull, Not } from 'typeorm';
import { validate as isUuid } from 'uuid';
import { EventRecorder } from '../events/event-recorder.js';
import { MailOutbox } from '../mail/mail-outbox.js';
import { Settings } from '../platform/config/settings.js';
import { PasswordHasher } from '../platform/crypto/password-hasher.js';
import { batchedFinder, preparedFinder } from '../platform/database/entity-statements.js';
import { Database } from '../platform/database/database.js';
import { Hooks } from '../platform/database/hooks.js';
import { isUniqueViolation } from '../platform/database/outage.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { text } from '../platform/i18n/text.js';
import { Clock } from '../platform/runtime/clock.js';
import { Logger } from '../platform/runtime/logger.js';
import { difference } from '../platform/runtime/name-lists.js';
import { isLimitedAdministrator } from '../platform/runtime/origin.js';
import { assertUncommonPassword, COMMON_PASSWORD, isCommonPassword } from './common-passwords.js';
import { GroupsService } from './groups.service.js';
import { LoginsService, takenLogin } from './logins.service.js';
import { claimSubject, NAMES_LOCK, subjectOf, whereSubjectIs } from './subjects.js';
import { describeNewUser, describeUserChanges } from './user-audit.js';
import { blankUser, changedColumns } from './user-columns.js';
import { changesPassword, hashIn, missingLogin, NewUser, type UserFields } from './user-fields.js';
import { UserNotices } from './user-notices.js';
import { addressOf, LOGINS, User } from './user.entity.js';

/** Held by whatever could leave the server without an administrator, or with two first ones. */
export const ADMINISTRATORS_LOCK = 'administrators';

const WAYS_IN: (keyof User)[] = [...LOGINS, 'emailVerified', 'passwordHash'];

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
  /** Runs with the roles that a user is about to gain. */
  readonly gainingRoles = new Hooks<string[]>();
  /** Runs with groups that users have just left, or have been given here again. */
  readonly groupsDecided = new Hooks<{ userIds: string[]; groups: string[] }>();
  private readonly byId;
  private readonly locked;

  constructor(
    private readonly database: Database,
    private readonly groups: GroupsService,
    private readonly logins: LoginsService,
    private readonly passwords: PasswordHasher,
    private readonly notices: UserNotices,
    private readonly outbox: MailOutbox,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {
    this.byId = batchedFinder(database, User, 'id');
    this.locked = preparedFinder(database, User, 'WHERE id = $1 FOR NO KEY UPDATE');
  }

  async find(id: string, manager?: EntityManager): Promise<User | undefined> {
    if (!isUuid(id)) return undefined;
    return (await (manager?.findOneBy(User, { id }) ?? this.byId(id.toLowerCase()))) ?? undefined;
  }

  findByEmail(email: string, tx?: Transaction): Promise<User | undefined> {
    return this.logins.byAddress(email, (tx ?? this.database).manager);
  }

  /** By address or username. Both are looked up, so that the time taken does not tell which one exists. */
  async findByLogin(login: string, tx?: Transaction): Promise<User | undefined> {
    const byAddress = await this.findByEmail(login, tx);
    const byUsername = await this.findByUsername(login, tx);
    return byAddress ?? byUsername;
  }

  /** Or else by their subject. */
  async findByIdOrLogin(name: string, tx?: Transaction): Promise<User | undefined> {
    return (
      (await this.find(name, tx?.manager)) ??
      (await this.findByLogin(name, tx)) ??
      this.findBySubject(name, tx)
    );
  }

  async findBySubject(subject: string, tx?: Transaction): Promise<User | undefined> {
    const user = await (tx ?? this.database).manager.findOneBy(User, whereSubjectIs(subject));
    return user && subjectOf(user) === subject ? user : undefined;
  }

  findByUsername(username: string, tx?: Transaction): Promise<User | undefined> {
    return this.logins.byUsername(username, (tx ?? this.database).manager);
  }

  /** Holds the user against other changes until the transaction ends. */
  async lock(tx: Transaction, id: string): Promise<User> {
    const [user] = isUuid(id) ? await this.locked([id], tx.manager) : [];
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

  /** @param columns those that no field sets */
  async create(
    tx: Transaction,
    fields: NewUser,
    columns: Partial<Pick<User, 'id' | 'selfRegistered' | 'acceptedTerms'>> = {},
  ): Promise<User> {
    if (!fields.email && !fields.username) throw missingLogin();
    const blank: User = {
      ...blankUser(fields.subject, this.clock.date()),
      ...columns,
      exposedToLimited: isLimitedAdministrator(tx.origin.rights),
    };
    const user = { ...blank, ...(await this.columnsFrom(tx, fields, blank)) };
    await (fields.subject ? claimSubject(tx, fields.subject) : tx.share(NAMES_LOCK));
    await tx.manager.insert(User, user).catch(refuseTakenEmail);
    await this.logins.claim(tx, user, user.username ? LOGINS : ['email']);
    await this.checkPassword(tx, user, fields);
    const metadata = {
      ...loginMetadata(user),
      admin: String(user.admin),
      changes: describeNewUser(user),
      accepted_terms: user.acceptedTerms?.url,
    };
    this.events.record(tx, { type: 'user_created', userId: user.id, metadata });
    return user;
  }

  async update(tx: Transaction, id: string, fields: UserFields, keptSessionId?: string): Promise<User> {
    if (fields.admin === false || fields.disabled) await this.keepAnAdministrator(tx, id);
    if (fields.remove_password) await this.keepAnAdministratorsPassword(tx, id);
    const user = await this.lock(tx, id);
    const wanted = await this.columnsFrom(tx, fields, user);
    const changed = (Object.keys(wanted) as (keyof User)[]).filter(
      (key) => !isDeepStrictEqual(wanted[key], user[key]),
    );
    if (changed.length === 0) return user;

    const exposes = isLimitedAdministrator(tx.origin.rights) && changed.some((key) => WAYS_IN.includes(key));
    const changes = {
      ...wanted,
      updatedAt: this.clock.date(),
      exposedToLimited: user.exposedToLimited || exposes,
    };
    if (LOGINS.some((field) => changed.includes(field))) await tx.share(NAMES_LOCK);
    await tx.manager.update(User, { id }, changes).catch(refuseTakenEmail);
    await this.logins.claim(
      tx,
      { ...user, ...wanted },
      LOGINS.filter((field) => changed.includes(field)),
    );
    await this.checkPassword(tx, { ...user, ...wanted }, fields);
    const userId = user.id;
    const left = difference(user.groups, wanted.groups ?? user.groups);
    if (left.length > 0) await this.groupsDecided.run(tx, { userIds: [userId], groups: left });
    const details = changed.filter((key) => key !== 'passwordHash' && key !== 'passwordOrigin');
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

    if (changed.includes('email') || (wanted.disabled && !user.disabled))
      await this.outbox.withdraw(tx, userId);
    await this.notices.ofUpdate(tx, user, { ...user, ...wanted });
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
    await this.outbox.withdraw(tx, user.id);
    await tx.manager.delete(User, { id });
    this.events.record(tx, { type: 'user_deleted', userId: user.id, metadata: loginMetadata(user) });
  }

  /** For a password that a user chooses for themselves. */
  async assertGoodChoice(user: User, password: string): Promise<void> {
    await assertUncommonPassword(password, user);
    if (
      user.mustChangePassword &&
      (await this.passwords.admit(() => this.passwords.verify(password, user.passwordHash)))
    )
      throw new Refusal('invalid_request', text('password.unchanged'), {
        cause: 'the new password is the one that has to be changed',
        fix: 'Choose another.',
      });
  }

  /** For a role that is being deleted. */
  async withdrawRole(tx: Transaction, role: string): Promise<void> {
    await tx.manager.query('UPDATE users SET roles = array_remove(roles, $1) WHERE roles @> ARRAY[$1]', [
      role,
    ]);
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
  private async checkPassword(tx: Transaction, user: User, { password }: UserFields): Promise<void> {
    if (!password) return;
    if (this.settings.refuseCommonPasswords) return assertUncommonPassword(password, user);
    if (await isCommonPassword(password, user))
      tx.afterCommit(() =>
        this.logger.warn('a common password was set', {
          request_id: tx.origin.requestId,
          user_id: user.id,
          fix: COMMON_PASSWORD.fix,
        }),
      );
  }

  private async columnsFrom(tx: Transaction, fields: UserFields, user: User): Promise<Partial<User>> {
    const columns = changedColumns(fields, user);
    await this.groups.createMissing(tx, difference(columns.groups, user.groups));
    await this.gainingRoles.run(tx, difference(columns.roles, user.roles));
    const imported = hashIn(fields);
    // The same hash again is no new password, though ours may have replaced it.
    if (!changesPassword(fields) || (imported && user.passwordOrigin?.equals(imported.digest)))
      return columns;
    const passwordHash = fields.password
      ? await this.passwords.hash(fields.password)
      : (imported?.stored ?? null);
    return { ...columns, passwordHash, passwordOrigin: imported?.digest ?? null };
  }
}

function refuseTakenEmail(error: unknown): never {
  throw isUniqueViolation(error) ? takenLogin('email') : error;
}

function loginMetadata(user: User): Record<string, string | undefined> {
  return { email: addressOf(user) ?? undefined, username: user.username ?? undefined };
}
