import { Injectable } from '@nestjs/common';
import { RulebookService } from '../../../access/rulebook.service.js';
import { Transaction } from '../../../platform/database/transaction.js';
import { difference, sortedSet } from '../../../platform/runtime/name-lists.js';
import { GroupsService } from '../../../users/groups.service.js';
import { SECOND_FACTOR_GROUP } from '../plan.js';
import type { FittedUser } from './fit-user.js';
import { Grantable } from './grantable.js';
import { DELETED_HERE, ImportMarksService } from './import-marks.service.js';
import type { UserRun } from './user-run.js';

/** Keeps a batch of users to the roles and groups that an import may give, and creates the groups that only they name. */
@Injectable()
export class MembershipWriter {
  constructor(
    private readonly groups: GroupsService,
    private readonly rulebooks: RulebookService,
    private readonly marks: ImportMarksService,
  ) {}

  /** In a transaction of its own: creating a group while holding the lock on names could deadlock with an administrator. */
  async fit(
    tx: Transaction,
    { plan, records, report, groups, dryRun }: UserRun,
    batch: { planned: FittedUser }[],
  ): Promise<void> {
    const grantable = new Grantable(await this.rulebooks.get(tx.manager), (name) => records.roles.has(name));
    for (const { planned } of batch) {
      const { fields, notes } = planned;
      fields.roles &&= grantable.roles(fields.roles, notes);
      fields.groups &&= grantable
        .groups(fields.groups, notes)
        .filter((name) => !records.deletedGroups.has(name));
    }

    const named = sortedSet(batch.flatMap(({ planned }) => planned.fields.groups ?? [])).filter(
      (name) => !groups.has(name),
    );
    const missing = await this.groups.findMissing(tx, named);
    const keyOf = (name: string): string => this.marks.keyOf(plan.origin, 'group', name);
    const known = missing.length > 0 ? await this.marks.find(tx.manager, missing.map(keyOf)) : new Map();
    for (const name of named) {
      groups.add(name);
      if (!missing.includes(name)) report.count('group', 'unchanged');
      else if (known.has(keyOf(name)) && name !== SECOND_FACTOR_GROUP.name) {
        records.deletedGroups.add(name);
        report.leaveOut('group', name, DELETED_HERE);
      } else {
        report.count('group', 'imported');
        if (dryRun) continue;
        await this.groups.save(tx, name === SECOND_FACTOR_GROUP.name ? SECOND_FACTOR_GROUP : { name });
        await this.marks.save(tx, { key: keyOf(name), userId: null, digests: {} });
      }
    }
    if (known.size > 0)
      for (const { planned } of batch)
        planned.fields.groups &&= difference(planned.fields.groups, [...records.deletedGroups]);
  }
}
