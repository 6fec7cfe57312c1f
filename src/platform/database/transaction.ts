import type { EntityManager } from 'typeorm';
import type { Origin } from '../runtime/origin.js';

/**
 * One unit of work. Services take it as their first argument, so that a caller can combine several changes,
 * and their events, into one commit. Inside it, read through it too: waiting for a second connection while
 * holding one can exhaust the pool.
 */
export class Transaction {
  private readonly finishers: (() => Promise<unknown>)[] = [];
  private readonly followUps: (() => void)[] = [];

  constructor(
    readonly manager: EntityManager,
    readonly origin: Origin,
  ) {}

  /** Waits until no other transaction, on any replica, holds the same name. Safe behind PgBouncer. */
  async lock(name: string): Promise<void> {
    await this.manager.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [`portico:${name}`]);
  }

  /** Waits only for a holder of `lock`, and holds off only such. */
  async share(name: string): Promise<void> {
    await this.manager.query('SELECT pg_advisory_xact_lock_shared(hashtextextended($1, 0))', [
      `portico:${name}`,
    ]);
  }

  /** As `lock`, without waiting. */
  async tryLock(name: string): Promise<boolean> {
    const sql = 'SELECT WHERE pg_try_advisory_xact_lock(hashtextextended($1, 0))';
    return (await this.manager.query<unknown[]>(sql, [`portico:${name}`])).length > 0;
  }

  /** For writes that are gathered during the work and sent together at its end. */
  beforeCommit(finish: () => Promise<unknown>): void {
    this.finishers.push(finish);
  }

  async finish(): Promise<void> {
    for (const finish of this.finishers) await finish();
  }

  afterCommit(followUp: () => void): void {
    this.followUps.push(followUp);
  }

  committed(): void {
    for (const followUp of this.followUps) followUp();
  }
}

/**
 * Lifts the role's time limits, which are meant for requests, until the transaction ends. The limit on idling
 * stays, at a minute or more, since it frees the locks of a node that has vanished.
 */
export async function allowLongWork(manager: EntityManager): Promise<void> {
  await manager.query(
    `SELECT set_config(name, CASE WHEN name LIKE 'idle%' THEN greatest(setting::integer, 60000) ELSE 0 END::text, true)
     FROM pg_settings WHERE setting <> '0'
       AND name IN ('statement_timeout', 'lock_timeout', 'transaction_timeout', 'idle_in_transaction_session_timeout')`,
  );
}
