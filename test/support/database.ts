import { randomBytes } from 'node:crypto';
import pg from 'pg';

export async function query(databaseUrl: string, sql: string, parameters: unknown[] = []) {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  try {
    return (await client.query(sql, parameters)).rows;
  } finally {
    await client.end();
  }
}

/** An empty database in the run's PostgreSQL. */
export async function createDatabase(template = 'template1'): Promise<string> {
  const url = new URL(process.env.TEST_DATABASE_URL);
  const name = `test_${randomBytes(8).toString('hex')}`;
  await query(url.href, `CREATE DATABASE ${name} TEMPLATE ${template}`);
  url.pathname = name;
  return url.href;
}

/** A copy of the template that `global-setup.js` makes, with keys that are new however long the run has taken. */
export async function createDatabaseWithKeys(): Promise<string> {
  const url = await createDatabase('with_keys');
  const renew =
    'UPDATE signing_keys SET created_at = $1, known_at = $1, activates_at = CASE WHEN activates_at IS NOT NULL THEN $1::timestamptz END';
  await query(url, renew, [new Date()]);
  return url;
}
