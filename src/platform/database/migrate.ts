import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DataSource, MigrationExecutor, type MigrationInterface, type QueryRunner } from 'typeorm';
import { messageOf, OperatorError } from '../runtime/errors.js';
import { systemOrigin } from '../runtime/origin.js';
import { PACKAGE_ROOT } from '../runtime/package.js';
import type { ConnectionOptions } from './connection-options.js';
import { connect, driverOptions } from './database.js';
import { Transaction } from './transaction.js';
import { watchedClient } from './watched-client.js';

const FOLDER = join(PACKAGE_ROOT, 'migrations');
const OLDEST_POSTGRES = 150_000;

/** A migration, or the wait for another replica's, may take far longer than a request's query. */
const MIGRATION_TIMEOUT_MS = 3_600_000;

/**
 * Applies the files in `migrations/` that the database has not seen, in one transaction under one lock.
 * @returns the names of those applied
 */
export async function migrate(connection: ConnectionOptions): Promise<string[]> {
  const Client = watchedClient({ timeoutMs: MIGRATION_TIMEOUT_MS });
  const source = new DataSource({
    ...driverOptions(10_000),
    migrations: readdirSync(FOLDER)
      .filter((file) => file.endsWith('.sql'))
      .map(migrationFrom),
    migrationsTableName: 'portico_migrations',
    extra: { ...connection, Client },
  });
  await connect(source, connection);
  try {
    return await source.transaction(async (manager) => {
      const [server] = await manager.query<{ server_version_num: string }[]>('SHOW server_version_num');
      if (Number(server?.server_version_num) < OLDEST_POSTGRES)
        throw new Error('PostgreSQL 15 or later is needed');
      await new Transaction(manager, systemOrigin()).lock('migrations');
      const applied = await new MigrationExecutor(source, manager.queryRunner).executePendingMigrations();
      return applied.map(({ name }) => name);
    });
  } catch (error) {
    throw new OperatorError(`The database could not be migrated and is unchanged: ${messageOf(error)}.`);
  } finally {
    await source.destroy();
  }
}

function migrationFrom(file: string): new () => MigrationInterface {
  const [, number = '', title = ''] = /^(\d+)-(.+)\.sql$/.exec(file) ?? [];
  return class SqlMigration implements MigrationInterface {
    // TypeORM orders migrations by the last 13 digits of their names.
    readonly name = `${title}-${number.padStart(13, '0')}`;

    async up(runner: QueryRunner): Promise<void> {
      await runner.query(readFileSync(join(FOLDER, file), 'utf8'));
    }

    down(): Promise<void> {
      return Promise.reject(new Error('Migrations only go forward.'));
    }
  };
}
