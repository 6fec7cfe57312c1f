import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { Transaction } from '../../platform/database/transaction.js';
import { withQuery } from '../../platform/http/site.js';
import { groupFieldsOf, GroupsService } from '../../users/groups.service.js';
import { GroupFields } from '../../users/user-fields.js';
import type { Badge, PageLayout } from '../dashboard/navigation.js';
import { CrudService, type CrudDefinition, type Entry, type Row } from './crud.service.js';

export const GROUPS: CrudDefinition<GroupFields> = {
  plural: 'groups',
  noun: 'group',
  shape: GroupFields,
  key: 'name',
  lead: 'Groups go into tokens, and decide who may sign in to a client.',
  form: {
    title: 'Group',
    about: 'Its name goes into the `groups` claim of its members.',
    fields: { name: 'Name', description: 'Description', require_second_factor: 'Require a second factor' },
  },
  whenEmpty: 'Make a group to keep a client for some of your users, or to tell your apps who has which role.',
  whenDeleted:
    'Its members leave it. A client that allows only this group then admits no one, until you change it.',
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

  constructor(private readonly groups: GroupsService) {
    super();
  }

  delete(tx: Transaction, name: string): Promise<void> {
    return this.groups.delete(tx, name);
  }

  rowOf({ name, description, require_second_factor }: GroupFields): Row {
    return {
      about: description,
      badges: require_second_factor ? [{ label: 'Second factor required', tone: 'info' }] : [],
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

  protected write(tx: Transaction, fields: GroupFields): Promise<void> {
    return this.groups.save(tx, fields);
  }
}
