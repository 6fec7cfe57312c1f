import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { createApplication } from '../../dist/cli/application.js';
import { KeyRotationService } from '../../dist/keys/key-rotation.service.js';
import { loadSettings } from '../../dist/platform/config/load-settings.js';
import { DataFolder } from '../../dist/platform/database/embedded/data-folder.js';
import { EmbeddedDatabase } from '../../dist/platform/database/embedded/embedded-database.js';
import { openPlatform } from '../../dist/platform/open-platform.js';
import { Clock } from '../../dist/platform/runtime/clock.js';
import { Logger } from '../../dist/platform/runtime/logger.js';

/** Starts one PostgreSQL for the whole run. Each server under test gets a database of its own in it. */
export default async function setUp() {
  const folder = new DataFolder(mkdtempSync(join(tmpdir(), 'portico-test-')));
  globalThis.testDatabase = { folder, server: await EmbeddedDatabase.start(folder, console.warn) };
  process.env.TEST_DATABASE_URL = EmbeddedDatabase.urlOf(folder);

  process.env.TEST_SECRET_KEY = 'a secret key for tests, long enough to pass';

  // The tests that crash a database start their own.
  const client = new pg.Client(process.env.TEST_DATABASE_URL);
  await client.connect();
  await client.query('ALTER SYSTEM SET fsync = off');
  await client.query('SELECT pg_reload_conf()');
  await client.query('CREATE DATABASE with_keys');
  await client.end();
  await makeKeys(process.env.TEST_DATABASE_URL.replace(/postgres$/, 'with_keys'));
}

/** Migrating and making RSA keys is half of a first start, so most servers under test begin with a copy of this. */
async function makeKeys(url) {
  const settings = loadSettings({ OAUTH2_DATABASE_URL: url, OAUTH2_SECRET_KEY: process.env.TEST_SECRET_KEY });
  const platform = await openPlatform({ settings, logger: new Logger('silent'), clock: new Clock() });
  const app = await createApplication(platform);
  await app.get(KeyRotationService).maintain();
  await app.close();
  await platform.close();
}
