import { Injectable } from '@nestjs/common';
import { validate as isUuid, v7 as uuidv7 } from 'uuid';
import { EventRecorder } from '../../events/event-recorder.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import { User } from '../user.entity.js';
import { UsersService } from '../users.service.js';
import { Identity } from './identity.entity.js';

export const MAX_IDENTITIES = 20;

export type ProvenIdentity = Pick<Identity, 'provider' | 'issuer' | 'subject' | 'label'>;

@Injectable()
export class IdentitiesService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  listFor(userId: string, tx?: Transaction): Promise<Identity[]> {
    return (tx ?? this.database).manager.find(Identity, { where: { userId }, order: { createdAt: 'ASC' } });
  }

  /** Notes the use of an identity, and holds it against other sign-ins until the transaction ends. */
  async ownerOf(tx: Transaction, { label, ...key }: ProvenIdentity): Promise<User | undefined> {
    await tx.lock(`identity ${key.provider} ${key.subject}`);
    const known = await tx.manager.findOneBy(Identity, key);
    if (!known) return undefined;
    await tx.manager.update(Identity, { id: known.id }, { label, lastUsedAt: this.clock.date() });
    return (await tx.manager.findOneBy(User, { id: known.userId })) ?? undefined;
  }

  async link(tx: Transaction, userId: string, identity: ProvenIdentity): Promise<void> {
    await this.users.lock(tx, userId);
    const owner = await this.ownerOf(tx, identity);
    if (owner?.id === userId) return;
    if (owner)
      throw new Refusal('conflict', `${identity.label} is already linked to another account here.`, {
        cause: `the identity is linked to user ${owner.id}`,
        fix: 'Unlink it there first.',
      });
    if ((await tx.manager.countBy(Identity, { userId })) >= MAX_IDENTITIES)
      throw new Refusal('conflict', `An account can have ${MAX_IDENTITIES} providers. Unlink one first.`, {
        cause: `user ${userId} has ${MAX_IDENTITIES} linked providers`,
        fix: 'Unlink one first.',
      });
    const now = this.clock.date();
    await tx.manager.insert(Identity, { ...identity, id: uuidv7(), userId, createdAt: now, lastUsedAt: now });
    const { provider, subject } = identity;
    this.events.record(tx, { type: 'identity_linked', userId, metadata: { provider, subject } });
  }

  async unlink(tx: Transaction, userId: string, id: string): Promise<void> {
    await this.users.lock(tx, userId);
    const identity = isUuid(id) && (await tx.manager.findOneBy(Identity, { id, userId }));
    if (!identity) throw Refusal.notFound('linked provider');
    await tx.manager.delete(Identity, { id });
    const { provider, subject } = identity;
    this.events.record(tx, { type: 'identity_unlinked', userId, metadata: { provider, subject } });
  }
}
