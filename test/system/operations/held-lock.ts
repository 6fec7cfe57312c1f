import pg from 'pg';
import type { Portico } from '../../support/portico.js';
import { eventually } from '../../support/wait.js';

/** Keeps every write to a table waiting while `work` runs, which holds requests in progress for as long. */
export async function whileLocked(portico: Portico, table: string, work: () => Promise<void>): Promise<void> {
  const holder = new pg.Client(portico.settings.DATABASE_URL);
  await holder.connect();
  try {
    await holder.query(`BEGIN; LOCK ${table} IN EXCLUSIVE MODE`);
    await work();
  } finally {
    await holder.end();
  }
}

export async function untilWaiting(portico: Portico, table: string, count: number): Promise<void> {
  const sql = `SELECT FROM pg_locks JOIN pg_database ON database = oid
               WHERE NOT granted AND relation = $1::regclass AND datname = current_database()`;
  await eventually(async () => (await portico.sql(sql, [table])).length >= count);
}
