import { Injectable } from '@nestjs/common';
import { lacking, RightsService } from '../../access/rights.service.js';
import { PasswordHasher } from '../../platform/crypto/password-hasher.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Logger } from '../../platform/runtime/logger.js';
import { emailKey } from '../../users/logins.service.js';
import { NewUser } from '../../users/user-fields.js';
import { hasAddress, hasUnprovenEmail, LOGINS, User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { ConfigFile, type Declared } from './config-file.js';

/** Applies the file's users. What a limited administrator has done neither stops the start nor gains them a right. */
@Injectable()
export class UserApplier {
  constructor(
    private readonly users: UsersService,
    private readonly rights: RightsService,
    private readonly passwords: PasswordHasher,
    private readonly logger: Logger,
  ) {}

  async apply(tx: Transaction, file: ConfigFile): Promise<void> {
    // A new administrator has to exist before the last one can step down.
    const rank = ({ item }: Declared<NewUser>): number =>
      Number(item.admin === false || Boolean(item.disabled || item.remove_password));
    const entries = file.list('users').toSorted((a, b) => rank(a) - rank(b));
    await this.freeUsernames(
      tx,
      entries.map(({ item }) => item),
    );

    const saved = new Set<string>();
    await file.each(entries, async (declared, path) => {
      const existing = await this.find(tx, declared);
      const isRepeated = existing !== undefined && saved.has(existing.id);
      const field = declared.email ? 'email' : 'username';
      const obstacle = await this.findObstacle(tx, declared, existing, isRepeated);
      if (obstacle)
        return this.logger.warn(file.about(path, field, `is that of an entry that was skipped: ${obstacle}`));
      if (isRepeated)
        throw Refusal.invalidField(
          field,
          "is another spelling or another name of an earlier user's; remove one of the two",
        );
      // Whoever writes the file vouches for the address, and many apps refuse a user whose address is unverified.
      const email_verified = declared.email_verified ?? (Boolean(declared.email) && !file.isEarlierExport);
      const { id } = await (existing
        ? this.update(tx, existing, declared)
        : this.users.create(tx, { ...declared, email_verified }));
      saved.add(id);
    });
  }

  /** Lets the file pass a username on from one of its users to another, in any order. */
  private async freeUsernames(tx: Transaction, users: NewUser[]): Promise<void> {
    const wanted = new Set(users.flatMap(({ username }) => (username ? emailKey(username) : [])));
    for (const { email, username } of users) {
      const user = email && username !== undefined ? await this.users.findByEmail(email, tx) : undefined;
      const held = user?.username && emailKey(user.username);
      if (held && wanted.has(held) && held !== emailKey(username ?? ''))
        await this.users.update(tx, user.id, { username: null });
    }
  }

  /** Usernames can be reused, so one that goes with another address is someone else's. */
  private async find(tx: Transaction, { email, username }: NewUser): Promise<User | undefined> {
    const byEmail = email ? await this.users.findByEmail(email, tx) : undefined;
    if (byEmail || !username) return byEmail;
    const byUsername = await this.users.findByUsername(username, tx);
    return email && byUsername && hasAddress(byUsername) ? undefined : byUsername;
  }

  /** What a limited administrator has put in the way of an entry, if anything. */
  private async findObstacle(
    tx: Transaction,
    declared: NewUser,
    existing: User | undefined,
    isRepeated: boolean,
  ): Promise<string | undefined> {
    for (const field of LOGINS) {
      const login = declared[field];
      const holder =
        login && login !== existing?.[field] ? await this.users.findByLogin(login, tx) : undefined;
      if (holder?.exposedToLimited && holder.id !== existing?.id)
        return `its ${field} belongs to user ${holder.id}, whom a limited administrator has edited; rename or delete that user`;
    }
    if (!existing?.exposedToLimited) return undefined;
    const edited = `a limited administrator has set how user ${existing.id} signs in`;
    if (isRepeated || hasUnprovenEmail(existing))
      return `${edited}, and it may be someone else; check that user`;
    const wanted = {
      admin: declared.admin ?? existing.admin,
      groups: declared.groups ?? existing.groups,
      roles: declared.roles ?? existing.roles,
    };
    const gained = lacking(
      await this.rights.ofUser(existing, tx.manager),
      await this.rights.ofHolder(wanted, tx.manager),
    );
    return gained.length > 0
      ? `${edited}, so the file does not promote them; check that user, and promote them in the dashboard`
      : undefined;
  }

  private async update(tx: Transaction, existing: User, declared: NewUser): Promise<User> {
    if (hasUnprovenEmail(existing)) {
      const problem =
        'is only claimed by a user who signed up through a provider; verify or delete that user first';
      throw Refusal.invalidField(declared.email ? 'email' : 'username', problem);
    }
    // The address finds the user, in whichever spelling.
    const fields = declared.email && hasAddress(existing) ? { ...declared, email: existing.email } : declared;
    // A temporary password is only ever the first, or a restart would bring it back.
    if (declared.must_change_password && existing.passwordHash)
      return this.users.update(tx, existing.id, {
        ...fields,
        password: null,
        must_change_password: undefined,
      });
    // Setting a password, even the same one, ends the user's sessions and tokens.
    const isSame =
      declared.password && (await this.passwords.verify(declared.password, existing.passwordHash));
    return this.users.update(tx, existing.id, isSame ? { ...fields, password: null } : fields);
  }
}
