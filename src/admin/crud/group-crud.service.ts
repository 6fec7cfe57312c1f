import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { Transaction } from '../../platform/database/transaction.js';
import type { Request } from '../../platform/http/request.js';
import { withQuery } from '../../platform/http/site.js';
import { groupFieldsOf, GroupsService } from '../../users/groups.service.js';
import { GroupFields } from '../../users/user-fields.js';
import { ChoicesService } from '../dashboard/choices.service.js';
import type { FieldLayout } from '../dashboard/field-view.js';
import type { Badge, PageLayout } from '../dashboard/navigation.js';
import { LimitsService, outOfReach, type RightsHolder } from '../limits/limits.service.js';
import { permits } from '../limits/permissions.js';
import { type CrudDefinition, CrudService, type Entry, type Row } from './crud.service.js';
import { roleBadges } from './role-crud.service.js';

export const GROUPS: CrudDefinition<GroupFields> = {
  plural: 'groups',
  noun: 'group',
  shape: GroupFields,
  read: 'readUsers',
  write: 'users',
  key: 'name',
  lead: 'Groups go into tokens, give their members roles, and decide who may sign in to a client.',
  form: {
    title: 'Group',
    about: 'Its name goes into the `groups` claim of its members.',
    fields: {
      name: 'Name',
      description: 'Description',
      roles: 'Roles',
      require_second_factor: 'Require a second factor',
    },
  },
  whenEmpty: 'Make a group to keep a client for some of your users, or to give them all a role.',
  whenDeleted:
    'Its members leave it, and lose its roles. A client that allows only this group then admits no one, until you change it.',
};

export const MEMBERS_ROUTE = '/admin/groups/members';

export function membersRoute(name: string): string {
  return withQuery(MEMBERS_ROUTE, { key: name });
}

function countBadge(count = 0): Badge {
  return { label: `${count.toLocaleString('en')} ${count === 1 ? 'member' : 'members'}` };
}

@Injectable()
export class GroupCrudService extends CrudService<GroupFields> {
  readonly kind = GROUPS;

  constructor(
    private readonly groups: GroupsService,
    private readonly choices: ChoicesService,
    private readonly limits: LimitsService,
  ) {
    super();
  }

  async delete(tx: Transaction, name: string): Promise<void> {
    await this.assertMayReplace(tx, name);
    await this.groups.delete(tx, name);
  }

  override holderOf(group: GroupFields): RightsHolder {
    return { group };
  }

  override async fieldLayouts({ rights }: Request): Promise<Record<string, FieldLayout>> {
    return { roles: await this.choices.ofRoles('Roles', rights) };
  }

  rowOf({ name, description, require_second_factor, roles }: GroupFields): Row {
    return {
      about: description,
      badges: [
        ...(require_second_factor ? [{ label: 'Second factor required', tone: 'info' } as const] : []),
        ...roleBadges('Gives', roles),
      ],
      route: membersRoute(name),
    };
  }

  override async rowsOf(entries: GroupFields[]): Promise<Row[]> {
    const counts = await this.groups.countMembers(entries.map(({ name }) => name));
    return entries.map((entry) => {
      const row = this.rowOf(entry);
      return { ...row, badges: [countBadge(counts.get(entry.name)), ...row.badges] };
    });
  }

  override async pageLayoutOf(name: string, tab: 'Members' | 'Settings' = 'Settings'): Promise<PageLayout> {
    const tabs = [
      { label: 'Members', route: membersRoute(name) },
      { label: 'Settings', route: withQuery('/admin/groups/edit', { key: name }) },
    ];
    return {
      section: 'groups',
      title: name,
      badges: [countBadge((await this.groups.countMembers([name])).get(name))],
      tabs: tabs.map((link) => ({ ...link, current: link.label === tab })),
    };
  }

  protected async all(manager?: EntityManager): Promise<Entry<GroupFields>[]> {
    return (await this.groups.list(manager)).map((group) => ({
      fields: groupFieldsOf(group),
      updatedAt: group.updatedAt,
    }));
  }

  protected lockAll(tx: Transaction): Promise<void> {
    return this.groups.lock(tx);
  }

  protected async write(tx: Transaction, fields: GroupFields): Promise<void> {
    await this.assertMayReplace(tx, fields.name, fields);
    await this.groups.save(tx, fields);
    await this.limits.assertMayMake(tx, this.holderOf(fields));
  }

  private async assertMayReplace(tx: Transaction, name: string, wanted?: GroupFields): Promise<void> {
    if (permits(tx.origin.rights, 'admin')) return;
    const stored = (await this.find(name, tx))?.fields;
    if (!stored) return;
    await this.limits.assertMayChange(tx, this.holderOf(stored));

    if (stored.require_second_factor && !wanted?.require_second_factor)
      throw outOfReach('Only a full administrator can stop a group from requiring a second factor');
  }
}
