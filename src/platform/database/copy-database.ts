import type { EntityManager } from 'typeorm';
import { OperatorError } from '../runtime/errors.js';
import { allowLongWork } from './transaction.js';

const BATCH_SIZE = 2000;

/** Parents before the tables that refer to them. */
const TABLES_IN_ORDER = `
  WITH RECURSIVE ranked (id, depth) AS (
    SELECT oid, 0 FROM pg_class
    WHERE relkind = 'r' AND relnamespace = quote_ident(current_schema())::regnamespace AND relname <> 'portico_migrations'
    UNION
    SELECT conrelid, depth + 1 FROM ranked JOIN pg_constraint ON confrelid = id AND conrelid <> id)
  SELECT id::regclass::text AS name FROM ranked GROUP BY id ORDER BY max(depth), name`;

/**
 * Copies every row into a database with the same migrations that no server has used yet. Rows travel as
 * PostgreSQL's own text, which keeps every value exact between its versions.
 * @param source and `target` are each inside a transaction
 * @returns the number of rows
 */
export async function copyDatabase(source: EntityManager, target: EntityManager): Promise<number> {
  const tables = (await source.query<{ name: string }[]>(TABLES_IN_ORDER)).map(({ name }) => name);
  await allowLongWork(target);
  await target.query(`LOCK ${tables.join(', ')}`);
  const [used] = await target.query<unknown[]>(
    'SELECT FROM signing_keys UNION ALL SELECT FROM users LIMIT 1',
  );
  if (used) {
    throw new OperatorError(
      'The database in OAUTH2_DATABASE_URL has been used by Portico already; name an empty one.',
    );
  }
  await target.query(`TRUNCATE ${tables.join(', ')}`);

  let total = 0;
  for (const table of tables) total += await copyTable(source, target, table);
  return total;
}

async function copyTable(source: EntityManager, target: EntityManager, table: string): Promise<number> {
  // What the triggers would write is in the source already.
  await target.query(`ALTER TABLE ${table} DISABLE TRIGGER USER`);
  await source.query(`DECLARE copied CURSOR FOR SELECT ROW(whole.*)::text AS text FROM ${table} AS whole`);
  let count = 0;
  let rows: { text: string }[];
  do {
    rows = await source.query(`FETCH ${BATCH_SIZE} FROM copied`);
    await target.query(`INSERT INTO ${table} SELECT * FROM unnest($1::${table}[])`, [
      rows.map(({ text }) => text),
    ]);
    count += rows.length;
  } while (rows.length === BATCH_SIZE);
  await source.query('CLOSE copied');
  await target.query(`ALTER TABLE ${table} ENABLE TRIGGER USER`);
  return count;
}
