import { Injectable } from '@nestjs/common';
import { v7 as uuidv7, validate as isUuid } from 'uuid';
import { EventRecorder } from '../../events/event-recorder.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { Clock } from '../../platform/runtime/clock.js';
import { difference } from '../../platform/runtime/name-lists.js';
import { User } from '../user.entity.js';
import { UsersService } from '../users.service.js';
import { Identity } from './identity.entity.js';

export const MAX_IDENTITIES = 20;

export type ProvenIdentity = Pick<Identity, 'provider' | 'issuer' | 'subject' | 'label'> &
  Partial<Pick<Identity, 'given'>>;

/** Someone who signs in through a connection for the first time. */
export interface Newcomer {
  connection: string;
  /** What identifies them for good there: their subject, and at Entra their object id. */
  ids: string[];
  /** What the connection says that they sign in with: a username, a UPN, a NameID or a verified address. */
  names: string[];
  /** Their address, even if no one vouches for it. */
  address?: string;
}

@Injectable()
export class IdentitiesService {
  /** Set by SCIM. It finds the user that was provisioned for this connection, if there is one. */
  findProvisioned?: (tx: Transaction, newcomer: Newcomer) => Promise<User | undefined>;

  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {
    // A group that is taken away here, or given here again, is no longer the connection's.
    users.groupsDecided.add((tx, { userIds, groups }) =>
      tx.manager.query(
        `UPDATE identities SET given = jsonb_set(given, '{groups}', (given->'groups') - $2::text[])
         WHERE user_id = ANY ($1) AND given->'groups' ?| $2`,
        [userIds, groups],
      ),
    );
  }

  listFor(userId: string, tx?: Transaction): Promise<Identity[]> {
    return (tx ?? this.database).manager.find(Identity, { where: { userId }, order: { createdAt: 'ASC' } });
  }

  /** Those who are known to be gone from it do not count. */
  async hasSeveralAt(directory: string): Promise<boolean> {
    const sql = `SELECT FROM identities WHERE provider = $1 AND issuer = 'ldap' AND NOT given ? 'isGone' LIMIT 2`;
    return (await this.database.manager.query<unknown[]>(sql, [directory])).length > 1;
  }

  async givenGroupsByUser(): Promise<Map<string, string[]>> {
    const rows = await this.database.manager.query<{ id: string; groups: string[] }[]>(
      `SELECT user_id AS id, array_agg(name) AS groups FROM identities, jsonb_array_elements_text(given->'groups') AS name GROUP BY user_id`,
    );
    return new Map(rows.map(({ id, groups }) => [id, groups]));
  }

  /** An identity that has none is held against other sign-ins until the transaction ends. */
  async ownerOf(tx: Transaction, { provider, issuer, subject }: ProvenIdentity): Promise<User | undefined> {
    const find = (): Promise<Identity | null> =>
      tx.manager.findOneBy(Identity, { provider, issuer, subject });
    const known = (await find()) ?? (await tx.lock(`identity ${provider} ${subject}`).then(find));
    return known ? this.users.find(known.userId, tx.manager) : undefined;
  }

  /** Its user has to be locked first, as for every change of an identity, or two changes could wait for each other. */
  async noteUse(tx: Transaction, { id }: Identity, label: string): Promise<void> {
    await tx.manager.update(Identity, { id }, { label, lastUsedAt: this.clock.date() });
  }

  async link(tx: Transaction, userId: string, identity: ProvenIdentity): Promise<void> {
    await this.users.lock(tx, userId);
    const owner = await this.ownerOf(tx, identity);
    if (owner?.id === userId) return;
    if (owner)
      throw new Refusal('conflict', text('provider.linked_elsewhere', { identity: identity.label }), {
        cause: `the identity is linked to user ${owner.id}`,
        fix: 'Unlink it there first.',
      });
    if ((await tx.manager.countBy(Identity, { userId })) >= MAX_IDENTITIES)
      throw new Refusal('conflict', text('provider.too_many', { max: MAX_IDENTITIES }), {
        cause: `user ${userId} has ${MAX_IDENTITIES} linked providers`,
        fix: 'Unlink one first.',
      });
    const now = this.clock.date();
    await tx.manager.insert(Identity, {
      given: {},
      ...identity,
      id: uuidv7(),
      userId,
      createdAt: now,
      lastUsedAt: now,
    });
    const { provider, subject } = identity;
    this.events.record(tx, { type: 'identity_linked', userId, metadata: { provider, subject } });
  }

  async unlink(tx: Transaction, userId: string, id: string): Promise<void> {
    const user = await this.users.lock(tx, userId);
    const identity = isUuid(id) && (await tx.manager.findOneBy(Identity, { id, userId }));
    if (!identity) throw Refusal.notFound('linked provider');
    await tx.manager.delete(Identity, { id });
    const { provider, subject } = identity;
    this.events.record(tx, { type: 'identity_unlinked', userId, metadata: { provider, subject } });
    await this.takeGroupsBack(tx, user, identity);
  }

  /** For a locked user whom their directory has disabled or removed. */
  async markGone(tx: Transaction, user: User, identity: Identity): Promise<void> {
    await tx.manager.update(
      Identity,
      { id: identity.id },
      { given: { ...identity.given, groups: [], isGone: true } },
    );
    await this.takeGroupsBack(tx, user, identity);
  }

  /** For a connection that is deleted, or no longer knows its users. A group that another connection gave as well stays. */
  async withdrawGroupsOf(tx: Transaction, provider: string): Promise<void> {
    await tx.manager.query(
      `UPDATE users SET updated_at = $2, groups = ARRAY(
         SELECT name FROM unnest(groups) WITH ORDINALITY AS held (name, place)
         WHERE coalesce((
           SELECT bool_or(provider <> $1) FROM identities WHERE user_id = users.id AND given->'groups' ? name
         ), true) ORDER BY place
       ) WHERE id IN (SELECT user_id FROM identities WHERE provider = $1 AND given->'groups' <> '[]')`,
      [provider, this.clock.date()],
    );
    await tx.manager.query(
      `UPDATE identities SET given = given - 'groups' WHERE provider = $1 AND given ? 'groups'`,
      [provider],
    );
  }

  private async takeGroupsBack(tx: Transaction, { id, groups }: User, { given }: Identity): Promise<void> {
    const lost = difference(given.groups, givenGroupsOf(await this.listFor(id, tx)));
    if (lost.length > 0) await this.users.update(tx, id, { groups: difference(groups, lost) });
  }
}

export function givenGroupsOf(identities: Identity[]): string[] {
  return identities.flatMap(({ given }) => given.groups ?? []);
}
