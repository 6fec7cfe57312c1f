import { existsSync } from 'node:fs';
import type { Settings } from '../platform/config/settings.js';
import { connectionOptions } from '../platform/database/connection-options.js';
import { copyDatabase } from '../platform/database/copy-database.js';
import { connect, Database } from '../platform/database/database.js';
import { DataFolder } from '../platform/database/embedded/data-folder.js';
import { migrate } from '../platform/database/migrate.js';
import { openPlatform } from '../platform/open-platform.js';
import { Clock } from '../platform/runtime/clock.js';
import { messageOf, OperatorError } from '../platform/runtime/errors.js';
import { Logger } from '../platform/runtime/logger.js';

/** Seconds. No caller is waiting, and a batch may cross a slow link. */
const QUERY_TIMEOUT = 300;

/** Copies the embedded database, which comes without `pg_dump`, into the external one. */
export async function moveDatabase(given: Settings): Promise<void> {
  const folder = new DataFolder(given.dataDir);
  if (!given.databaseUrl) throw new OperatorError('Set OAUTH2_DATABASE_URL to the database to move to.');
  if (!existsSync(folder.cluster)) {
    throw new OperatorError(
      `There is no embedded database in ${folder.path}; set OAUTH2_DATA_DIR to its folder.`,
    );
  }
  // As in a change of keys, the generated key unlocks the secrets for the one that the new home will use.
  const previousSecretKey = given.previousSecretKey ?? folder.secret('secret.key');
  const settings = { ...given, databaseUrl: undefined, previousSecretKey, databaseTimeout: QUERY_TIMEOUT };
  const connection = connectionOptions(given.databaseUrl, given);
  const target = new Database(connection, settings).source;

  const logger = new Logger(settings.logLevel, process.stderr);
  const embedded = await openPlatform({ settings, logger, clock: new Clock() });
  try {
    await migrate(connection, (warning) => logger.warn(warning));
    await connect(target, connection);
    const rows = await embedded.database.source.transaction('REPEATABLE READ', (from) =>
      target.transaction((to) => copyDatabase(from, to)),
    );
    console.log(
      `Copied ${rows} rows. Start Portico with these settings; ${folder.path} is no longer needed.`,
    );
  } catch (error) {
    throw error instanceof OperatorError
      ? error
      : new OperatorError(`Nothing was copied: ${messageOf(error)}.`);
  } finally {
    if (target.isInitialized) await target.destroy();
    await embedded.close();
  }
}
