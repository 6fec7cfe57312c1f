import type { Settings } from '../platform/config/settings.js';
import type { Keyring } from '../platform/crypto/keyring.js';
import type { Database } from '../platform/database/database.js';
import type { Clock } from '../platform/runtime/clock.js';

/** What the checks are given, by the command or by a running server. */
export interface Deployment {
  settings: Settings;
  clock: Clock;
  /** What a start says about the settings. */
  warnings: string[];
  /** Resolves to nothing if there is no database to look at, and rejects if it cannot be reached. */
  database: Promise<Database | undefined>;
  /** Resolves to nothing unless the database has one and the secret key opens it. */
  keyring: Promise<Keyring | undefined>;
}

/** For checks that leave it to the database's own to report an outage. */
export function databaseIfAny({ database }: Deployment): Promise<Database | undefined> {
  return database.catch(() => undefined);
}
