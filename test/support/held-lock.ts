import pg from 'pg';
import type { Portico } from './portico.js';
import { eventually } from './wait.js';

/** Runs `work` while a transaction that has run `sql` holds its locks. It is rolled back, unless `work` commits it. */
export async function whileHeld(
  portico: Portico,
  sql: string,
  work: (holder: pg.Client) => Promise<unknown>,
): Promise<void> {
  const holder = new pg.Client(portico.settings.DATABASE_URL);
  await holder.connect();
  try {
    await holder.query(`BEGIN; ${sql}`);
    await work(holder);
  } finally {
    await holder.end();
  }
}

/** Keeps every write to a table waiting while `work` runs, which holds requests in progress for as long. */
export function whileLocked(
  portico: Portico,
  table: string,
  work: (holder: pg.Client) => Promise<unknown>,
): Promise<void> {
  return whileHeld(portico, `LOCK ${table} IN EXCLUSIVE MODE`, work);
}

export async function untilWaiting(portico: Portico, table: string, count: number): Promise<void> {
  const sql = `SELECT FROM pg_locks JOIN pg_database ON database = oid
               WHERE NOT granted AND relation = $1::regclass AND datname = current_database()`;
  await eventually(async () => (await portico.sql(sql, [table])).length >= count);
}
