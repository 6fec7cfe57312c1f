import { Injectable } from '@nestjs/common';
import { isDeepStrictEqual } from 'node:util';
import { In, Raw } from 'typeorm';
import { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { describeChanges } from '../../events/audit/field-changes.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { nearestName } from '../../platform/config/nearest-name.js';
import { Database } from '../../platform/database/database.js';
import { Hooks } from '../../platform/database/hooks.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import { difference, sortedSet } from '../../platform/runtime/name-lists.js';
import { GroupsService } from '../../users/groups.service.js';
import { UsersService } from '../../users/users.service.js';
import type { RoleLists } from './held-roles.js';
import { assertNoCircle } from './role-circles.js';
import { checkRole, clientOfRole, RoleFields } from './role-fields.js';
import { Role } from './role.entity.js';

/** Under the names of the fields that set them, as forms, the API and the exported file show them. */
export function roleFieldsOf({ name, description, includes }: Role): RoleFields {
  return { name, description, includes };
}

@Injectable()
export class RolesService {
  /** Runs when a role has been saved or deleted. */
  readonly changed = new Hooks<void>();

  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly groups: GroupsService,
    private readonly clients: ClientsService,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {
    for (const { gainingRoles } of [users, groups, clients])
      gainingRoles.add((tx, names) => this.assertExist(tx, 'roles', names));
    // A new client with the same id must not find them.
    clients.deleted.add(async (tx, id) => {
      for (const { name } of await this.ofClient(id, tx.manager)) await this.delete(tx, name);
    });
  }

  list(manager = this.database.manager): Promise<Role[]> {
    return manager.find(Role, { order: { name: 'ASC' } });
  }

  ofClient(id: string, manager = this.database.manager): Promise<Role[]> {
    const name = Raw((column) => `split_part(${column}, '/', 1) = :id AND ${column} <> :id`, { id });
    return manager.find(Role, { where: { name }, order: { name: 'ASC' } });
  }

  /** Holds all roles against other changes until the transaction ends. */
  lock(tx: Transaction): Promise<void> {
    return tx.lock('roles');
  }

  /** Creates or replaces a role. */
  async save(tx: Transaction, fields: RoleFields): Promise<void> {
    await this.write(tx, fields);
    await this.check(tx, fields, await this.inclusions(tx));
  }

  /** The first half of `save`. Roles that include each other are all written, and then all checked. */
  async write(tx: Transaction, { name, description, includes }: RoleFields): Promise<void> {
    checkRole({ name });
    const role = { name, description: description ?? '', includes: sortedSet(includes) };
    await this.lock(tx);
    const stored = await tx.manager.findOneBy(Role, { name });
    const old = stored && roleFieldsOf(stored);
    if (isDeepStrictEqual(old, role)) return;
    await tx.manager.upsert(Role, { ...role, updatedAt: this.clock.date() }, ['name']);
    const metadata = {
      role: name,
      created: String(!stored),
      changes: describeChanges({ name, ...old }, role),
    };
    this.events.record(tx, { type: 'role_saved', metadata });
    await this.changed.run(tx);
  }

  async check(tx: Transaction, { name, includes }: RoleFields, inclusions: RoleLists): Promise<void> {
    const missing = includes?.find((included) => !inclusions.has(included));
    if (missing !== undefined) throw unknownRole('includes', missing, [...inclusions.keys()]);
    assertNoCircle(name, inclusions);
    const id = clientOfRole(name);
    if (id === undefined) return;
    const client = await tx.manager.findOne(Client, { where: { id }, lock: { mode: 'pessimistic_read' } });
    // The others can be removed, or delete themselves, without an administrator.
    if (client?.source !== 'admin' && client?.source !== 'file')
      throw Refusal.invalidField(
        'name',
        `is that of a role of the client ${id}, but no operator has made such a client`,
      );
  }

  async inclusions(tx: Transaction): Promise<RoleLists> {
    return new Map((await this.list(tx.manager)).map(({ name, includes }) => [name, includes]));
  }

  /** It holds off the deletion of the roles until the transaction ends. */
  async assertExist(tx: Transaction, field: string, names: readonly string[]): Promise<void> {
    if (names.length === 0) return;
    const found = await tx.manager.find(Role, {
      where: { name: In(names) },
      lock: { mode: 'for_key_share' },
    });
    const [missing] = difference(
      names,
      found.map(({ name }) => name),
    );
    if (missing !== undefined) throw unknownRole(field, missing, [...(await this.inclusions(tx)).keys()]);
  }

  /** Its holders lose it. Scopes and clients that it guards keep the name, so that none is opened to everyone. */
  async delete(tx: Transaction, name: string): Promise<void> {
    await this.lock(tx);
    // A group that is being saved would write the name back.
    await this.groups.lock(tx);
    if (!(await tx.manager.delete(Role, { name })).affected) throw Refusal.notFound('role');
    await tx.manager.query(
      'UPDATE roles SET includes = array_remove(includes, $1) WHERE includes @> ARRAY[$1]',
      [name],
    );
    for (const holders of [this.groups, this.clients, this.users]) await holders.withdrawRole(tx, name);
    this.events.record(tx, { type: 'role_deleted', metadata: { role: name } });
    await this.changed.run(tx);
  }
}

function unknownRole(field: string, name: string, known: string[]): Refusal {
  const nearest = nearestName(name, known);
  return Refusal.invalidField(
    field,
    `has ${name}, which is no role${nearest ? `; did you mean ${nearest}?` : ''}`,
  );
}
