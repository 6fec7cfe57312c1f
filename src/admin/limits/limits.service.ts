import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { lacking, type Rights, RightsService } from '../../access/rights.service.js';
import { Client } from '../../clients/client.entity.js';
import { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Request } from '../../platform/http/request.js';
import { GroupFields } from '../../users/user-fields.js';
import { User } from '../../users/user.entity.js';
import { type Permission, permits } from './permissions.js';

/** A record that rights can be had through. */
export type RightsHolder = { user: User } | { client: Client } | { group: GroupFields };

/** Keeps a limited administrator from changing, or making, a record that has a right which they lack. */
@Injectable()
export class LimitsService {
  constructor(private readonly rights: RightsService) {}

  /** For a record that has been locked, before it is changed. */
  async assertMayChange(tx: Transaction, record: RightsHolder): Promise<void> {
    const beyond = await this.beyond(tx.origin.rights, record, tx.manager);
    if (beyond) throw outOfReach(`This ${nounOf(record)} has rights that you lack: ${beyond}`);
  }

  /** For a record as it has just been written. The refusal rolls that back. */
  async assertMayMake(tx: Transaction, record: RightsHolder): Promise<void> {
    const beyond = await this.beyond(tx.origin.rights, record, tx.manager);
    if (beyond) throw outOfReach(`That would give the ${nounOf(record)} rights that you lack: ${beyond}`);
  }

  /** Why a page offers no change, if it does not. */
  async explainReadOnly(
    { rights }: Request,
    permission: Permission,
    record?: RightsHolder,
  ): Promise<string | undefined> {
    if (!permits(rights, permission)) return 'You can see this, but not change it';
    const beyond = record && (await this.beyond(rights, record));
    return beyond && `This ${nounOf(record)} has rights that you lack: ${beyond}. You can only look`;
  }

  private async beyond(
    held: Rights = [],
    record: RightsHolder,
    manager?: EntityManager,
  ): Promise<string | undefined> {
    if (permits(held, 'admin')) return undefined;
    const missing = lacking(held, await this.rightsOf(record, manager));
    return missing.includes('admin') ? 'admin' : missing.join(', ') || undefined;
  }

  private rightsOf(record: RightsHolder, manager?: EntityManager): Promise<Rights> {
    if ('user' in record) return this.rights.ofUser(record.user, manager);
    if ('client' in record) return this.rights.ofClient(record.client, manager);
    return this.rights.ofGroup(record.group, manager);
  }
}

function nounOf(record: RightsHolder): string {
  if ('group' in record) return 'group, or a member of it,';
  return 'user' in record ? 'user' : 'client';
}

export function outOfReach(description: string): Refusal {
  return new Refusal('access_denied', description, {
    cause: `a limited administrator was refused: ${description}`,
    fix: 'Have an administrator who has those rights do it.',
  });
}
