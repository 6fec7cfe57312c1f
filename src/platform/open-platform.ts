import type { Settings } from './config/settings.js';
import type { Keyring } from './crypto/keyring.js';
import { openKeyring } from './crypto/open-keyring.js';
import {
  type ConnectionOptions,
  connectionOptions,
  embeddedConnectionOptions,
} from './database/connection-options.js';
import { connect, Database } from './database/database.js';
import { DataFolder, FolderInUse } from './database/embedded/data-folder.js';
import { EmbeddedDatabase } from './database/embedded/embedded-database.js';
import { migrate } from './database/migrate.js';
import type { Clock } from './runtime/clock.js';
import type { Logger } from './runtime/logger.js';

export interface PlatformOptions {
  settings: Settings;
  logger: Logger;
  clock: Clock;
}

/** What has to exist before any module is constructed. */
export interface Platform extends PlatformOptions {
  database: Database;
  keyring: Keyring;
  appliedMigrations: string[];
  close: () => Promise<void>;
}

/**
 * Starts or finds the database, migrates it and unlocks its secrets.
 * @param joinRunning lets a command use the embedded database of a server that is running
 */
export async function openPlatform(
  options: PlatformOptions,
  { joinRunning = false } = {},
): Promise<Platform> {
  const { settings, logger } = options;
  const folder = new DataFolder(settings.dataDir);
  const embedded = settings.databaseUrl
    ? undefined
    : await EmbeddedDatabase.start(folder, (text) => logger.warn(text)).catch((error: unknown) => {
        // `npm run dev` keeps the database up in the parent of each server that it starts.
        if (error instanceof FolderInUse && (joinRunning || error.pid === process.ppid)) return undefined;
        throw error;
      });
  let database: Database | undefined;
  const close = async (): Promise<void> => {
    if (database?.source.isInitialized) await database.source.destroy();
    await embedded?.stop();
  };
  try {
    const connection = connectionOf(settings, folder);
    const appliedMigrations = await migrate(connection, (warning) => logger.warn(warning));
    database = new Database(connection, settings, logger);
    await connect(database.source, connection);
    const keyring = await openKeyring(
      database,
      settings.secretKey ?? folder.secret('secret.key'),
      settings.previousSecretKey,
    );
    return { ...options, database, keyring, appliedMigrations, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** To the external database, or else to the embedded one, which must be running. */
export function connectionOf(settings: Settings, folder: DataFolder): ConnectionOptions {
  return settings.databaseUrl
    ? connectionOptions(settings.databaseUrl, settings)
    : embeddedConnectionOptions(EmbeddedDatabase.urlOf(folder));
}
