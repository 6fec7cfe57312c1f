import pg from 'pg';
import { DataSource, DefaultNamingStrategy, getMetadataArgsStorage, type EntityManager } from 'typeorm';
import type { Settings } from '../config/settings.js';
import { messageOf, OperatorError } from '../runtime/errors.js';
import type { Origin } from '../runtime/origin.js';
import type { ConnectionOptions } from './connection-options.js';
import { Transaction } from './transaction.js';
import { watchedClient } from './watched-client.js';

class SnakeCaseColumns extends DefaultNamingStrategy {
  override columnName(property: string): string {
    return property.replace(/[A-Z]/g, '_$&').toLowerCase();
  }
}

export class Database {
  readonly source: DataSource;
  private readonly queryListeners: ((seconds: number) => void)[] = [];

  constructor(connection: ConnectionOptions, settings: Settings) {
    const timeoutMs = settings.databaseTimeout * 1000;
    const onQuery = (seconds: number): void => this.queryListeners.forEach((listener) => listener(seconds));
    this.source = new DataSource({
      ...driverOptions(timeoutMs),
      // Every entity of the modules that are loaded.
      entities: getMetadataArgsStorage().tables.map((table) => table.target),
      namingStrategy: new SnakeCaseColumns(),
      poolSize: settings.databasePoolSize,
      extra: { ...connection, keepAlive: true, Client: watchedClient({ timeoutMs, onQuery }) },
    });
  }

  /** For reads, and for single statements that need no transaction. */
  get manager(): EntityManager {
    return this.source.manager;
  }

  async transaction<Result>(origin: Origin, work: (tx: Transaction) => Promise<Result>): Promise<Result> {
    const [tx, result] = await this.source.transaction(async (manager) => {
      const started = new Transaction(manager, origin);
      const outcome = await work(started);
      await started.finish();
      return [started, outcome] as const;
    });
    tx.committed();
    return result;
  }

  /** An entity's columns under their property names, for hot paths where building a query would cost more than running it. */
  columnsOf(entity: new () => object): string {
    const { columns } = this.source.getMetadata(entity);
    return columns.map((column) => `${column.databaseName} AS "${column.propertyName}"`).join(', ');
  }

  onQuery(listener: (seconds: number) => void): void {
    this.queryListeners.push(listener);
  }
}

export function driverOptions(connectTimeoutMS: number) {
  return {
    type: 'postgres',
    driver: pg,
    applicationName: 'portico',
    installExtensions: false,
    connectTimeoutMS,
    // An idle connection that breaks is simply replaced.
    poolErrorHandler: () => undefined,
  } as const;
}

export async function connect(source: DataSource, connection: ConnectionOptions): Promise<void> {
  try {
    await source.initialize();
  } catch (error) {
    const { host } = new URL(connection.connectionString);
    throw new OperatorError(`Cannot connect to the database at ${host}: ${messageOf(error)}.`);
  }
}
