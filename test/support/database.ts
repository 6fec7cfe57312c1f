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

/** An empty database in the run's PostgreSQL, or a copy of the template that `global-setup.js` makes. */
export async function createDatabase(template: 'template1' | 'with_keys' = 'template1'): Promise<string> {
  const url = new URL(process.env.TEST_DATABASE_URL);
  const name = `test_${randomBytes(8).toString('hex')}`;
  await query(url.href, `CREATE DATABASE ${name} TEMPLATE ${template}`);
  url.pathname = name;
  return url.href;
}
