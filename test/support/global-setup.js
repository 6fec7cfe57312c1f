import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { DataFolder } from '../../dist/platform/database/embedded/data-folder.js';
import { EmbeddedDatabase } from '../../dist/platform/database/embedded/embedded-database.js';

/** Starts one PostgreSQL for the whole run. Each server under test gets a database of its own in it. */
export default async function setUp() {
  const folder = new DataFolder(mkdtempSync(join(tmpdir(), 'portico-test-')));
  globalThis.testDatabase = { folder, server: await EmbeddedDatabase.start(folder, console.warn) };
  process.env.TEST_DATABASE_URL = EmbeddedDatabase.urlOf(folder);

  // The tests that crash a database start their own.
  const client = new pg.Client(process.env.TEST_DATABASE_URL);
  await client.connect();
  await client.query('ALTER SYSTEM SET fsync = off');
  await client.query('SELECT pg_reload_conf()');
  await client.end();
}
