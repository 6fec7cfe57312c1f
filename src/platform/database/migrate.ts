import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DataSource, MigrationExecutor, type MigrationInterface, type QueryRunner } from 'typeorm';
import { messageOf, OperatorError } from '../runtime/errors.js';
import { systemOrigin } from '../runtime/origin.js';
import { PACKAGE_ROOT } from '../runtime/package.js';
import type { ConnectionOptions } from './connection-options.js';
import { Connector } from './connection/connector.js';
import { databaseFindings } from './database-findings.js';
import { connect, driverOptions } from './database.js';
import { allowLongWork, Transaction } from './transaction.js';

const FOLDER = join(PACKAGE_ROOT, 'migrations');
const CONNECT_TIMEOUT_MS = 10_000;

/** A migration, or the wait for another replica's, may take far longer than a request's query. */
const MIGRATION_TIMEOUT_MS = 3_600_000;

/**
 * Applies the files in `migrations/` that the database has not seen, in one transaction under one lock.
 * @param warn is told what is ignored in the URL, and what is unusual about the database
 * @returns the names of those applied
 */
export async function migrate(
  connection: ConnectionOptions,
  warn: (warning: string) => void,
): Promise<string[]> {
  const { servers, connectTimeoutMs = CONNECT_TIMEOUT_MS, warnings } = connection;
  for (const warning of warnings) warn(warning);
  const connector = new Connector(connection, connectTimeoutMs * servers.length);
  const source = new DataSource({
    ...driverOptions({ connector, timeoutMs: MIGRATION_TIMEOUT_MS }),
    migrations: readdirSync(FOLDER)
      .filter((file) => file.endsWith('.sql'))
      .flatMap(migrationFrom),
    migrationsTableName: 'portico_migrations',
  });
  await connect(source, connection);
  try {
    for (const finding of await databaseFindings(source)) warn(finding);
    return await source.transaction(async (manager) => {
      await allowLongWork(manager);
      await new Transaction(manager, systemOrigin()).lock('migrations');
      // A change that waits for a table holds up every request behind it.
      await manager.query('SET LOCAL lock_timeout TO DEFAULT');
      const applied = await new MigrationExecutor(source, manager.queryRunner).executePendingMigrations();
      return applied.map(({ name }) => name);
    });
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    throw new OperatorError(`The database could not be migrated and is unchanged: ${messageOf(error)}.`);
  } finally {
    await source.destroy();
  }
}

function migrationFrom(file: string): (new () => MigrationInterface) | [] {
  const [, number, title] = /^(\d+)-(.+)\.sql$/.exec(file) ?? [];
  if (!number) throw new OperatorError(`migrations/${file} needs a number and a title, as in 0001-core.sql.`);
  const sql = readFileSync(join(FOLDER, file), 'utf8');
  // An editor has only just made it. If it counted as applied, what is written into it would never run.
  if (!sql.trim()) return [];
  // TypeORM orders migrations by the last 13 digits of their names.
  const name = `${title}-${number.padStart(13, '0')}`;
  return class SqlMigration implements MigrationInterface {
    readonly name = name;

    async up(runner: QueryRunner): Promise<void> {
      await runner.query(sql);
    }

    down(): Promise<void> {
      return Promise.reject(new Error('Migrations only go forward.'));
    }
  };
}
