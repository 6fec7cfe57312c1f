import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import type { RoleLists } from '../../access/roles/held-roles.js';
import { RolesService } from '../../access/roles/roles.service.js';
import { type DeclaredClient, definitionOf } from '../../clients/client-fields.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { ClientsService } from '../../clients/clients.service.js';
import { ResourcesService } from '../../clients/resources.service.js';
import { ScopesService } from '../../clients/scopes.service.js';
import { readEnvironment } from '../../platform/config/environment.js';
import { Settings } from '../../platform/config/settings.js';
import { PasswordHasher } from '../../platform/crypto/password-hasher.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { OperatorError } from '../../platform/runtime/errors.js';
import { Logger } from '../../platform/runtime/logger.js';
import { systemOrigin } from '../../platform/runtime/origin.js';
import { GroupsService } from '../../users/groups.service.js';
import { NewUser } from '../../users/user-fields.js';
import { hasUnprovenEmail, User } from '../../users/user.entity.js';
import { ADMINISTRATORS_LOCK, UsersService } from '../../users/users.service.js';
import type { ConfigFile, Declared } from './config-file.js';

/** Makes the database agree with the configuration file at each start. A record that already matches is left alone. */
@Injectable()
export class ConfigApplier implements OnApplicationBootstrap {
  constructor(
    private readonly database: Database,
    private readonly roles: RolesService,
    private readonly scopes: ScopesService,
    private readonly resources: ResourcesService,
    private readonly groups: GroupsService,
    private readonly clients: ClientsService,
    private readonly queries: ClientQueryService,
    private readonly users: UsersService,
    private readonly passwords: PasswordHasher,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    const { configFile: path } = this.settings;
    if (!path) return;

    const { ConfigFile } = await import('./config-file.js');
    const file = ConfigFile.read(path, 'OAUTH2_CONFIG_FILE', readEnvironment());
    for (const warning of file.warnings) this.logger.warn(warning);
    // Replicas take turns by this lock, which could deadlock if it came after those of users' rows.
    await this.database.exclusiveTransaction(ADMINISTRATORS_LOCK, systemOrigin('configuration file'), (tx) =>
      this.apply(tx, file),
    );
    this.logger.info('configuration file applied', { path, declares: file.summary() });
  }

  private async apply(tx: Transaction, file: ConfigFile): Promise<void> {
    const each = async <Item>(
      list: Declared<Item>[],
      save: (item: Item) => Promise<unknown>,
    ): Promise<void> => {
      for (const { item, path } of list) {
        await save(item).catch((error: unknown) => {
          throw error instanceof Refusal ? new OperatorError(file.explain(path, error)) : error;
        });
      }
    };
    await each(file.list('roles'), (role) => this.roles.write(tx, role));
    await this.warnOfOpenedScopes(tx, file);
    await each(file.list('scopes'), (scope) => this.scopes.save(tx, scope));
    await each(file.list('resources'), (resource) => this.resources.save(tx, resource));
    await each(file.list('groups'), (group) => this.groups.save(tx, group));
    await each(file.list('clients'), (client) => this.saveClient(tx, client));
    await this.releaseClientsOtherThan(tx, new Set(file.list('clients').map(({ item }) => item.client_id)));
    // Only now, since a role may belong to a client that holds roles itself.
    const inclusions = await this.roles.inclusions(tx);
    await each(file.list('roles'), (role) => this.roles.check(tx, role, inclusions));
    this.warnOfUnknownGuards(file, inclusions);
    // A new administrator has to exist before the last one can step down.
    const rank = ({ item }: Declared<NewUser>): number =>
      Number(item.admin === false || Boolean(item.disabled || item.remove_password));
    const saved = new Set<string>();
    await each(
      file.list('users').toSorted((a, b) => rank(a) - rank(b)),
      async (user) => {
        const { id } = await this.saveUser(tx, user, !file.isEarlierExport);
        if (saved.has(id))
          throw Refusal.invalidField(
            user.email ? 'email' : 'username',
            "is another spelling or another name of an earlier user's; remove one of the two",
          );
        saved.add(id);
      },
    );
  }

  /** Their roles may have been set in the dashboard, by someone who did not know of the file. */
  private async warnOfOpenedScopes(tx: Transaction, file: ConfigFile): Promise<void> {
    const guarded = (await this.scopes.stored(tx.manager)).flatMap(({ name, roles }) =>
      roles.length > 0 ? name : [],
    );
    for (const { item, path } of file.list('scopes'))
      if (item.roles == null && guarded.includes(item.name))
        this.warn(file, path, 'roles', `is left out, so ${item.name} no longer lists the roles that it had`);
  }

  private warn(file: ConfigFile, path: string, field: string, problem: string): void {
    this.logger.warn(file.explain(path, Refusal.invalidField(field, problem)));
  }

  /** Not a mistake that stops the start: an export still names a role that was deleted, so that nothing is opened. */
  private warnOfUnknownGuards(file: ConfigFile, roles: RoleLists): void {
    const guards = [
      ...file.list('scopes').map(({ item, path }) => ({ path, field: 'roles', names: item.roles })),
      ...file
        .list('clients')
        .map(({ item, path }) => ({ path, field: 'allowed_roles', names: item.allowed_roles })),
    ];
    for (const { path, field, names } of guards) {
      const unknown = names?.find((name) => !roles.has(name));
      if (unknown)
        this.warn(file, path, field, `has ${unknown}, which is no role, so no one is admitted by it`);
    }
  }

  private async saveClient(tx: Transaction, declared: DeclaredClient): Promise<void> {
    const { disabled = false, ...given } = definitionOf(declared);
    const definition = { ...given, disabled, source: 'file' } as const;
    const existing = await this.queries.find(declared.client_id, tx);
    const { secret: generated } = await (existing
      ? this.clients.update(tx, existing.id, definition)
      : this.clients.create(tx, definition));
    if (generated)
      throw Refusal.invalidField('client_secret', 'is empty, and there is no stored secret to keep');
  }

  /** They are disabled rather than deleted, and handed to the dashboard, where they can be enabled or deleted. */
  private async releaseClientsOtherThan(tx: Transaction, declaredIds: Set<string>): Promise<void> {
    for (const { id } of await this.queries.declared(tx)) {
      if (!declaredIds.has(id)) await this.clients.update(tx, id, { source: 'admin', disabled: true });
    }
  }

  private async saveUser(tx: Transaction, declared: NewUser, vouched: boolean): Promise<User> {
    const { email, username } = declared;
    const byEmail = email ? await this.users.findByEmail(email, tx) : undefined;
    const existing = byEmail ?? (username ? await this.users.findByUsername(username, tx) : undefined);
    // Whoever writes the file vouches for the address, and many apps refuse a user whose address is unverified.
    if (!existing)
      return this.users.create(tx, {
        ...declared,
        email_verified: declared.email_verified ?? (vouched && Boolean(email)),
      });
    if (hasUnprovenEmail(existing)) {
      const problem =
        'is only claimed by a user who signed up through a provider; verify or delete that user first';
      throw Refusal.invalidField('email', problem);
    }
    // The address finds the user, in whichever spelling.
    const fields = byEmail ? { ...declared, email: existing.email } : declared;
    // A temporary password has done its job once they have chosen their own.
    if (declared.must_change_password && existing.passwordHash && !existing.mustChangePassword)
      return this.users.update(tx, existing.id, { ...fields, password: null, must_change_password: false });
    // Setting a password, even the same one, ends the user's sessions and tokens.
    const isSame =
      declared.password && (await this.passwords.verify(declared.password, existing.passwordHash));
    return this.users.update(tx, existing.id, isSame ? { ...fields, password: null } : fields);
  }
}
