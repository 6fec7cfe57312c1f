import { Injectable } from '@nestjs/common';
import { Any } from 'typeorm';
import { v7 as uuidv7 } from 'uuid';
import { EventRecorder } from '../../../events/event-recorder.js';
import { insertRows } from '../../../platform/database/insert-rows.js';
import { Transaction } from '../../../platform/database/transaction.js';
import { Clock } from '../../../platform/runtime/clock.js';
import { Factor } from '../../../users/factors/factor.entity.js';
import { Identity } from '../../../users/identities/identity.entity.js';
import { LoginsService } from '../../../users/logins.service.js';
import { blankUser, changedColumns } from '../../../users/user-columns.js';
import { User } from '../../../users/user.entity.js';
import { passkeyKey } from './claimed-names.js';
import type { FittedUser } from './fit-user.js';
import { ImportMark } from './import-mark.entity.js';
import { ImportMarksService } from './import-marks.service.js';
import { comparedOfPlanned, identityKey } from './user-comparison.js';
import { UserUpdater } from './user-updater.js';

/** A user who is new here, with the key of their mark. */
export interface NewcomerRow {
  key: string;
  planned: FittedUser;
  /** Of a password that the file had in plain text. */
  ownHash?: string;
}

/** Writes new users with one statement for each table. Its caller holds `NAMES_LOCK`, and has found their names free. */
@Injectable()
export class UserInserter {
  constructor(
    private readonly logins: LoginsService,
    private readonly updater: UserUpdater,
    private readonly marks: ImportMarksService,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  async insert(tx: Transaction, source: string, newcomers: NewcomerRow[]): Promise<void> {
    if (newcomers.length === 0) return;
    const now = this.clock.date();
    const users: User[] = [];
    const factors: Factor[] = [];
    const identities: Identity[] = [];
    const marks: ImportMark[] = [];
    for (const { key, planned, ownHash } of newcomers) {
      const user = userOf(planned, ownHash, now);
      const own = { userId: user.id, createdAt: now };
      users.push(user);
      for (const factor of planned.factors ?? [])
        factors.push({ ...this.updater.sealed(factor), ...own, id: uuidv7(), lastUsedAt: null });
      for (const identity of planned.identities ?? [])
        identities.push({ ...identity, ...own, id: uuidv7(), lastUsedAt: now });
      const compared = comparedOfPlanned(planned);
      marks.push({
        key,
        userId: user.id,
        digests: this.marks.digestsOf({ ...compared, password: compared.password ?? ownHash }),
      });
    }
    await this.logins.insertAll(tx, users);
    await insertRows(tx.manager, Factor, factors);
    await insertRows(tx.manager, Identity, identities);
    await insertRows(tx.manager, ImportMark, marks);
    this.events.record(tx, { type: 'users_imported', metadata: { source, count: String(users.length) } });
  }

  /** The passkeys and linked accounts of these users that someone here has, with that someone's id. */
  async credentialHolders(tx: Transaction, users: FittedUser[]): Promise<[string, string][]> {
    const ids = users.flatMap(({ factors = [] }) =>
      factors.flatMap(({ credentialId }) => credentialId ?? []),
    );
    const linked = users.flatMap(({ identities = [] }) => identities);
    const factors = ids.length > 0 ? await tx.manager.findBy(Factor, { credentialId: Any(ids) }) : [];
    const identities =
      linked.length > 0
        ? await tx.manager.query<Identity[]>(
            `SELECT provider, issuer, subject, user_id AS "userId"
             FROM unnest($1::text[], $2::text[], $3::text[]) AS linked (provider, issuer, subject) JOIN identities USING (provider, issuer, subject)`,
            (['provider', 'issuer', 'subject'] as const).map((column) =>
              linked.map((identity) => identity[column]),
            ),
          )
        : [];
    return [
      ...factors.map(({ credentialId, userId }): [string, string] => [
        passkeyKey(credentialId ?? ''),
        userId,
      ]),
      ...identities.map((identity): [string, string] => [identityKey(identity), identity.userId]),
    ];
  }
}

function userOf(
  { fields, hash, factors = [], createdAt }: FittedUser,
  ownHash: string | undefined,
  now: Date,
): User {
  const blank = blankUser(fields.subject, now);
  const hasName = Boolean(fields.email ?? fields.username);
  const stated = {
    ...fields,
    email_verified: Boolean(fields.email && fields.email_verified),
    must_change_password: hasName && fields.must_change_password,
  };
  return {
    ...blank,
    ...changedColumns(stated, blank),
    passwordHash: hash?.stored ?? ownHash ?? null,
    passwordOrigin: hash?.digest ?? null,
    hasSecondFactor: factors.length > 0,
    createdAt: createdAt && createdAt.getTime() > 0 && createdAt < now ? createdAt : now,
  };
}
