import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Clock, MINUTE } from '../runtime/clock.js';
import { Scheduler } from '../runtime/scheduler.js';
import { Database } from './database.js';

const BATCH_SIZE = 1000;

/** Deletes expired rows from every entity that has an `expires_at` column. Replicas share the work. */
@Injectable()
export class ExpirySweeper implements OnApplicationBootstrap {
  constructor(
    private readonly database: Database,
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
  ) {}

  onApplicationBootstrap(): void {
    this.scheduler.every(MINUTE, 'delete expired rows', (stopping) => this.sweep(stopping));
  }

  async sweep(stopping?: AbortSignal): Promise<void> {
    for (const table of this.tables()) {
      let deleted = BATCH_SIZE;
      while (deleted === BATCH_SIZE && !stopping?.aborted) {
        [, deleted] = await this.database.manager.query<[unknown, number]>(
          `DELETE FROM "${table}" WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM "${table}" WHERE expires_at <= $1 LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED))`,
          [this.clock.date()],
        );
      }
    }
  }

  /** For each table, how many seconds ago its oldest expired row should have gone. */
  async backlog(): Promise<{ table: string; seconds: number }[]> {
    const oldest = this.tables().map(
      (table) =>
        `SELECT '${table}' AS "table",
                greatest(extract(epoch FROM $1::timestamptz - min(expires_at)), 0)::float8 AS seconds
         FROM "${table}"`,
    );
    return this.database.manager.query(oldest.join(' UNION ALL '), [this.clock.date()]);
  }

  private tables(): string[] {
    return this.database.source.entityMetadatas
      .filter((entity) => entity.findColumnWithDatabaseName('expires_at'))
      .map((entity) => entity.tableName);
  }
}
