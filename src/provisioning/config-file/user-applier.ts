import { Injectable } from '@nestjs/common';
import { lacking, RightsService } from '../../access/rights.service.js';
import { type AccountPart, SelfServicePolicy } from '../../access/self-service-policy.js';
import { PasswordHasher } from '../../platform/crypto/password-hasher.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { Logger } from '../../platform/runtime/logger.js';
import { givenGroupsOf, IdentitiesService } from '../../users/identities/identities.service.js';
import { emailKey } from '../../users/logins.service.js';
import { subjectOf } from '../../users/subjects.js';
import { NewUser, PROFILE_TEXTS } from '../../users/user-fields.js';
import { hasAddress, hasUnprovenEmail, LOGINS, type Logins, User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { isProvisionedUser } from '../scim/provisioned-records.js';
import { ConfigFile, type Declared } from './config-file.js';

type Warn = (field: string, problem: string) => void;

/** Applies the file's users. What others have since put in an entry's way gets a warning, and does not stop the start. */
@Injectable()
export class UserApplier {
  /** By user, what the next start would put back. Every replica applies the file, so each knows. */
  private readonly declaredParts = new Map<string, AccountPart[]>();

  constructor(
    private readonly users: UsersService,
    private readonly identities: IdentitiesService,
    private readonly rights: RightsService,
    private readonly passwords: PasswordHasher,
    private readonly logger: Logger,
    selfService: SelfServicePolicy,
  ) {
    selfService.keepers.push(({ id }) => {
      const parts = this.declaredParts.get(id);
      return (
        parts && { name: text('account.organisation'), cause: 'the configuration file declares them', parts }
      );
    });
  }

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
      const warn: Warn = (field, problem) => this.logger.warn(file.about(path, field, problem));
      const existing = await this.find(tx, declared);
      const field = declared.email ? 'email' : 'username';
      if (existing && declared.subject && declared.subject !== subjectOf(existing))
        return warn(
          'subject',
          `is not that of user ${existing.id}, who has this ${field}, and a subject never changes, so the entry was skipped`,
        );
      const isRepeated = existing !== undefined && saved.has(existing.id);
      if (existing?.exposedToLimited && (isRepeated || hasUnprovenEmail(existing)))
        return warn(
          field,
          `finds user ${existing.id}, whom a limited administrator or a SCIM token has edited and who may be someone else, so the entry was skipped`,
        );
      if (isRepeated)
        throw Refusal.invalidField(
          field,
          "is another spelling or another name of an earlier user's; remove one of the two",
        );

      const taken = await this.findTakenLogin(tx, declared, existing);
      if (taken)
        warn(
          taken.field,
          `belongs to user ${taken.holder.id}, who is someone else, so ${existing ? 'it' : 'the entry'} was skipped; change one of the two`,
        );
      if (taken && !existing) return;

      if (existing && (await isProvisionedUser(tx.manager, existing.id)))
        warn(
          field,
          `finds user ${existing.id}, whom SCIM manages too; each start may undo its changes, or make a deleted user anew, so remove the entry`,
        );
      const fields = { ...declared };
      // Whoever writes the file vouches for an address that it gives, and many apps refuse one that is unverified.
      if (!existing || !hasAddress(existing))
        fields.email_verified ??= Boolean(declared.email) && !file.isEarlierExport;
      if (taken) fields[taken.field] = undefined;
      if (taken?.field === 'email') fields.email_verified = undefined;
      const user = existing
        ? await this.update(tx, existing, await this.withoutPromotion(tx, existing, fields, warn))
        : await this.users.create(tx, fields);
      saved.add(user.id);
      this.declaredParts.set(user.id, [
        'account',
        ...(declared.email || declared.remove_email ? (['email'] as const) : []),
        ...(declared.profile ? PROFILE_TEXTS.map((name) => `profile.${name}` as const) : []),
      ]);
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
  private async find(tx: Transaction, { subject, email, username }: NewUser): Promise<User | undefined> {
    const bySubject = subject ? await this.users.findBySubject(subject, tx) : undefined;
    if (bySubject) return bySubject;
    const byEmail = email ? await this.users.findByEmail(email, tx) : undefined;
    if (byEmail || !username) return byEmail;
    const byUsername = await this.users.findByUsername(username, tx);
    return email && byUsername && hasAddress(byUsername) ? undefined : byUsername;
  }

  private async findTakenLogin(
    tx: Transaction,
    declared: NewUser,
    existing: User | undefined,
  ): Promise<{ field: keyof Logins; holder: User } | undefined> {
    for (const field of LOGINS) {
      const login = declared[field];
      const holder =
        login && login !== existing?.[field] ? await this.users.findByLogin(login, tx) : undefined;
      if (holder && holder.id !== existing?.id) return { field, holder };
    }
    return undefined;
  }

  /** The operator may take the entry for a new user, and a limited administrator would then have its rights. */
  private async withoutPromotion(
    tx: Transaction,
    existing: User,
    fields: NewUser,
    warn: Warn,
  ): Promise<NewUser> {
    if (!existing.exposedToLimited) return fields;
    const held = await this.rights.ofUser(existing, tx.manager);
    const kept = { ...fields };
    for (const field of ['admin', 'groups', 'roles'] as const) {
      if (
        lacking(held, await this.rights.ofHolder({ [field]: fields[field] ?? undefined }, tx.manager))
          .length === 0
      )
        continue;
      kept[field] = undefined;
      warn(
        field,
        `was skipped, since a limited administrator or a SCIM token has set how user ${existing.id} signs in; check that user, and promote them in the dashboard`,
      );
    }
    return kept;
  }

  private async update(tx: Transaction, existing: User, declared: NewUser): Promise<User> {
    if (hasUnprovenEmail(existing)) {
      const problem = 'is only claimed by a user who signed up with it; verify or delete that user first';
      throw Refusal.invalidField(declared.email ? 'email' : 'username', problem);
    }
    // The address finds the user, in whichever spelling.
    const isSameAddress = declared.email && emailKey(declared.email) === emailKey(existing.email);
    const fields = { ...declared, ...(isSameAddress && { email: existing.email }) };
    // The groups that a connection gave are not the file's to take.
    if (fields.groups) {
      const given = givenGroupsOf(await this.identities.listFor(existing.id, tx));
      fields.groups = [...fields.groups, ...existing.groups.filter((group) => given.includes(group))];
    }
    // A temporary password replaces none, or a restart would bring it back.
    if (declared.must_change_password && existing.passwordHash)
      return this.users.update(tx, existing.id, {
        ...fields,
        password: null,
        password_hash: null,
        must_change_password: undefined,
      });
    // Setting a password, even the same one, ends the user's sessions and tokens.
    const isSame =
      declared.password && (await this.passwords.verify(declared.password, existing.passwordHash));
    return this.users.update(tx, existing.id, isSame ? { ...fields, password: null } : fields);
  }
}
