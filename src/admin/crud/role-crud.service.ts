import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { RoleFields } from '../../access/roles/role-fields.js';
import { roleFieldsOf, RolesService } from '../../access/roles/roles.service.js';
import { RulebookService } from '../../access/rulebook.service.js';
import { Transaction } from '../../platform/database/transaction.js';
import type { Request } from '../../platform/http/request.js';
import { withQuery } from '../../platform/http/site.js';
import { ChoicesService } from '../dashboard/choices.service.js';
import type { FieldLayout } from '../dashboard/field-view.js';
import type { Badge, PageLayout } from '../dashboard/navigation.js';
import { type CrudDefinition, CrudService, type Entry, type Row } from './crud.service.js';

const MAX_BADGES = 5;

export const ROLES: CrudDefinition<RoleFields> = {
  plural: 'roles',
  noun: 'role',
  shape: RoleFields,
  read: 'readAny',
  write: 'admin',
  key: 'name',
  lead: 'What users, groups and services may do. A scope or a client that lists roles is only for their holders.',
  form: {
    title: 'Role',
    about:
      'Give it to users, groups or clients in their settings. It goes into tokens that have the `roles` scope.',
    fields: {
      name: { label: 'Name', placeholder: 'manager' },
      description: 'Description',
      includes: 'Includes',
    },
  },
  whenEmpty:
    'Make a role to keep a scope or a client for some people, or to let them do a part of the administration.',
  whenDeleted:
    'Its holders lose it. A scope or a client that lists only this role is then for no one, until you change it.',
};

export function roleBadges(verb: string, roles: readonly string[] | null | undefined): Badge[] {
  const labels = (roles ?? []).slice(0, MAX_BADGES).map((role) => `${verb} ${role}`);
  const more = (roles?.length ?? 0) - labels.length;
  return [...labels, ...(more > 0 ? [`and ${more} more`] : [])].map((label) => ({ label, tone: 'info' }));
}

@Injectable()
export class RoleCrudService extends CrudService<RoleFields> {
  readonly kind = ROLES;

  constructor(
    private readonly roles: RolesService,
    private readonly rulebooks: RulebookService,
    private readonly choices: ChoicesService,
  ) {
    super();
  }

  delete(tx: Transaction, name: string): Promise<void> {
    return this.roles.delete(tx, name);
  }

  rowOf({ description, includes }: RoleFields): Row {
    return { about: description, badges: roleBadges('Includes', includes) };
  }

  override async rowsOf(entries: RoleFields[]): Promise<Row[]> {
    const rulebook = await this.rulebooks.get();
    return entries.map((entry) => {
      const row = this.rowOf(entry);
      const rights = rulebook
        .rightsOf({ roles: [entry.name] })
        .map((label) => ({ label, tone: 'warn' }) as const);
      return { ...row, badges: [...rights, ...row.badges] };
    });
  }

  override async fieldLayouts(_: Request, name?: string): Promise<Record<string, FieldLayout>> {
    const { label, options = new Map<string, string>() } = await this.choices.ofRoles('Includes');
    const others = new Map([...options].filter(([role]) => role !== name));
    return { includes: { label, ...(others.size > 0 && { options: others }) } };
  }

  override pageLayoutOf(name: string): Promise<PageLayout> {
    const tabs: PageLayout['tabs'] = [
      { label: 'Settings', route: withQuery('/admin/roles/edit', { key: name }), current: true },
      { label: 'Users who hold it', route: withQuery('/admin/users', { role: name }), needs: 'readUsers' },
    ];
    return Promise.resolve({ section: 'roles', title: name, tabs });
  }

  protected async all(manager?: EntityManager): Promise<Entry<RoleFields>[]> {
    return (await this.roles.list(manager)).map((role) => ({
      fields: roleFieldsOf(role),
      updatedAt: role.updatedAt,
    }));
  }

  protected lockAll(tx: Transaction): Promise<void> {
    return this.roles.lock(tx);
  }

  protected write(tx: Transaction, fields: RoleFields): Promise<void> {
    return this.roles.save(tx, fields);
  }
}
