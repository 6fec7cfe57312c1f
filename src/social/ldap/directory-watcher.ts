import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { NIL } from 'uuid';
import { type Barred, ConnectionPolicy, hasOwnWayIn } from '../../access/connection-policy.js';
import { Connection, DIRECTORY_ISSUER } from '../../connections/connection.entity.js';
import { Database } from '../../platform/database/database.js';
import { text } from '../../platform/i18n/text.js';
import { Clock, MINUTE } from '../../platform/runtime/clock.js';
import { messageOf } from '../../platform/runtime/errors.js';
import { FailureLog } from '../../platform/runtime/failure-log.js';
import { Logger } from '../../platform/runtime/logger.js';
import { systemOrigin } from '../../platform/runtime/origin.js';
import { Scheduler } from '../../platform/runtime/scheduler.js';
import { IdentitiesService } from '../../users/identities/identities.service.js';
import { Identity } from '../../users/identities/identity.entity.js';
import { UsersService } from '../../users/users.service.js';
import { externalProfileOf } from '../accounts/external-profile.js';
import { FollowingService } from '../accounts/following.service.js';
import { actingAs } from '../accounts/social-accounts.service.js';
import { DirectoriesService, unavailable } from './directories.service.js';
import { Directory } from './directory.js';
import { DirectoryOutage } from './servers.js';

const EVERY = 15;
/** With the time of a round, it stays well within the five minutes that the manual promises. */
const RECHECK_AFTER = MINUTE;
const BATCH_SIZE = 200;

/** Takes the next of those who are signed in or can refresh. Each replica gets others. */
const CLAIM = `
  WITH due AS (
    SELECT id FROM identities
    WHERE provider = $1 AND issuer = '${DIRECTORY_ISSUER}' AND id > $4 AND coalesce(checked_at, '-infinity') <= $3 AND (
      EXISTS (SELECT FROM sessions WHERE user_id = identities.user_id AND expires_at > $2) OR
      EXISTS (SELECT FROM refresh_families WHERE user_id = identities.user_id AND expires_at > $2))
    ORDER BY id LIMIT ${BATCH_SIZE} FOR NO KEY UPDATE SKIP LOCKED
  ), claimed AS (UPDATE identities SET checked_at = $2 WHERE id IN (SELECT id FROM due) RETURNING id, user_id, subject)
  SELECT id, user_id AS "userId", subject FROM claimed ORDER BY id`;

type Claimed = Pick<Identity, 'id' | 'userId' | 'subject'>;

/** Ends the access of those whom a directory has disabled or removed. Their user stays, for when they are back. */
@Injectable()
export class DirectoryWatcher implements OnApplicationBootstrap {
  private readonly failures: FailureLog;

  constructor(
    private readonly directories: DirectoriesService,
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly identities: IdentitiesService,
    private readonly following: FollowingService,
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
    private readonly logger: Logger,
    policy: ConnectionPolicy,
  ) {
    this.failures = new FailureLog(logger, clock);
    policy.findAbsence = (identities) => this.findAbsence(identities);
  }

  onApplicationBootstrap(): void {
    this.scheduler.every(EVERY, 'directories', (stopping) => this.watch(stopping));
  }

  async watch(stopping?: AbortSignal): Promise<void> {
    const rounds = (await this.directories.list())
      .filter(({ connection }) => !connection.settings.disabled)
      .map(async (directory) => {
        try {
          await this.watchOne(directory, stopping);
        } catch (error) {
          const { name } = directory.connection;
          this.failures.warn(
            'a directory could not be asked who is still there; no one was signed out',
            name,
            {
              connection: name,
              cause: messageOf(error),
              fix: error instanceof DirectoryOutage ? error.fix : undefined,
            },
          );
        }
      });
    await Promise.all(rounds);
  }

  private async watchOne(directory: Directory, stopping?: AbortSignal): Promise<void> {
    const { connection } = directory;
    for (let after: string | undefined = NIL; after && !stopping?.aborted;) {
      const parameters = [
        connection.name,
        this.clock.date(),
        this.clock.secondsFromNow(-RECHECK_AFTER),
        after,
      ];
      const claimed: Claimed[] = await this.database.manager.query<Claimed[]>(CLAIM, parameters);
      if (claimed.length === 0) return;
      const present = await directory.presentAmong(claimed.map(({ subject }) => subject));
      for (const identity of claimed)
        if (!present.has(identity.subject)) await this.endAccess(connection, identity);
      after = claimed.at(BATCH_SIZE - 1)?.id;
    }
  }

  private endAccess(connection: Connection, { id, userId }: Claimed): Promise<void> {
    return this.database.transaction(actingAs(connection, systemOrigin()), async (tx) => {
      const user = await this.users.lock(tx, userId);
      const identity = await tx.manager.findOneBy(Identity, { id });
      // They lose what they had once, and can then come back in with their own password.
      if (!identity || (identity.given.isGone && hasOwnWayIn(user))) return;
      await this.identities.markGone(tx, user, identity);
      tx.afterCommit(() =>
        this.logger.info('a user is gone from their directory, and was signed out', {
          connection: connection.name,
          user_id: userId,
        }),
      );
      await this.users.accessEnded.run(tx, {
        userId,
        reason: `the directory ${connection.name} has disabled or removed the user`,
      });
    });
  }

  private async findAbsence(identities: Identity[]): Promise<Barred | undefined> {
    for (const directory of await this.directories.list()) {
      const { name, label } = directory.connection;
      for (const { subject, userId } of identities.filter(({ provider }) => provider === name)) {
        const isThere = await this.followIfThere(directory, subject, userId).catch((error: unknown) => {
          throw unavailable(directory, error);
        });
        if (!isThere)
          return {
            description: text('provider.gone', { provider: label }),
            cause: `the directory ${name} has disabled or removed user ${userId}`,
            fix: 'Enable them there, or unlink the directory on their page in the dashboard.',
          };
      }
    }
    return undefined;
  }

  /** Their groups are read too, or a passkey would keep them for good. */
  private async followIfThere(directory: Directory, subject: string, userId: string): Promise<boolean> {
    const { connection } = directory;
    const person = (await directory.presentAmong([subject])).get(subject);
    const upstream = person && (await directory.describe(person));
    if (upstream)
      await this.database.transaction(actingAs(connection, systemOrigin()), (tx) =>
        this.following.follow(tx, connection, userId, externalProfileOf(connection, upstream)),
      );
    return person !== undefined;
  }
}
