import { Injectable } from '@nestjs/common';
import { ArrayContains, In } from 'typeorm';
import { EventRecorder } from '../events/event-recorder.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import { FreshCache } from '../platform/runtime/fresh-cache.js';
import { Group } from './group.entity.js';
import type { GroupFields } from './user-fields.js';
import { User } from './user.entity.js';

@Injectable()
export class Groups {
  private readonly needingSecondFactor: FreshCache<Group[]>;

  constructor(
    private readonly database: Database,
    private readonly events: EventRecorder,
    clock: Clock,
  ) {
    this.needingSecondFactor = new FreshCache(clock, () =>
      database.manager.findBy(Group, { requireSecondFactor: true }),
    );
  }

  list(): Promise<Group[]> {
    return this.database.manager.find(Group, { order: { name: 'ASC' } });
  }

  async anyRequiresSecondFactor(names: readonly string[]): Promise<boolean> {
    return (
      names.length > 0 && (await this.needingSecondFactor.get()).some(({ name }) => names.includes(name))
    );
  }

  /** Creates or replaces a group. */
  async save(tx: Transaction, { name, description, require_second_factor }: GroupFields): Promise<Group> {
    const group = {
      name,
      description: description ?? '',
      requireSecondFactor: require_second_factor ?? false,
    };
    if (await tx.manager.existsBy(Group, group)) return group;
    await tx.manager.upsert(Group, group, ['name']);
    this.events.record(tx, { type: 'group_saved', metadata: { group: name } });
    tx.afterCommit(() => this.needingSecondFactor.forget());
    return group;
  }

  async createMissing(tx: Transaction, names: readonly string[]): Promise<void> {
    const existing = names.length > 0 ? await tx.manager.findBy(Group, { name: In(names) }) : [];
    for (const name of names) {
      if (!existing.some((group) => group.name === name)) await this.save(tx, { name });
    }
  }

  /** Clients that list the group keep the name, so that losing their only group does not open them to everyone. */
  async delete(tx: Transaction, name: string): Promise<void> {
    const { affected } = await tx.manager.delete(Group, { name });
    if (!affected) throw new Refusal('not_found', 'There is no such group');
    await tx.manager
      .createQueryBuilder()
      .update(User)
      .set({ groups: () => 'array_remove(groups, :name)' })
      .where({ groups: ArrayContains([name]) })
      .setParameter('name', name)
      .execute();
    this.events.record(tx, { type: 'group_deleted', metadata: { group: name } });
    tx.afterCommit(() => this.needingSecondFactor.forget());
  }
}
