import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { DataSource, DefaultNamingStrategy, getMetadataArgsStorage, type EntityManager } from 'typeorm';
import type { Settings } from '../config/settings.js';
import { messageOf, OperatorError } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import type { Origin } from '../runtime/origin.js';
import { CircuitBreaker } from './circuit-breaker.js';
import type { ConnectionOptions } from './connection-options.js';
import { Connector } from './connection/connector.js';
import { labelOf } from './connection/servers.js';
import { PooledClient, guardedPool, type QueryListener, type ConnectionContext } from './pooled-client.js';
import { PreparedQueries } from './prepared-queries.js';
import { allowLongWork, Transaction } from './transaction.js';

const PING_TIMEOUT_MS = 2000;
const LOCK_PAUSE_MS = 50;
const TRIES_PER_NOTICE = 100;

class SnakeCaseColumns extends DefaultNamingStrategy {
  override columnName(property: string): string {
    return property.replace(/[A-Z]/g, '_$&').toLowerCase();
  }
}

export class Database {
  readonly source: DataSource;
  readonly prepared: PreparedQueries;
  private readonly queryListeners: QueryListener[] = [];
  private pendingPing?: Promise<boolean>;

  constructor(
    connection: ConnectionOptions,
    settings: Settings,
    private readonly logger?: Logger,
  ) {
    const timeoutMs = settings.databaseTimeout * 1000;
    const onQuery: QueryListener = (seconds, sql) =>
      this.queryListeners.forEach((listener) => listener(seconds, sql));
    const connector = new Connector(connection, timeoutMs);
    const breaker = new CircuitBreaker(() => probe({ connector, timeoutMs }));
    this.source = new DataSource({
      ...driverOptions({ connector, timeoutMs, onQuery, breaker }),
      connectTimeoutMS: timeoutMs,
      driver: { ...pg, Pool: guardedPool(breaker) },
      // Every entity of the modules that are loaded.
      entities: getMetadataArgsStorage().tables.map((table) => table.target),
      namingStrategy: new SnakeCaseColumns(),
      poolSize: settings.databasePoolSize,
    });
    this.prepared = new PreparedQueries(this.source);
  }

  /** For reads, and for single statements that need no transaction. */
  get manager(): EntityManager {
    return this.source.manager;
  }

  get pool(): Pick<pg.Pool, 'totalCount' | 'idleCount' | 'waitingCount'> {
    return (this.source.driver as unknown as { master: pg.Pool }).master;
  }

  /** Whether the database answers promptly. Callers at the same moment share one query. */
  ping(): Promise<boolean> {
    this.pendingPing ??= this.manager
      .query('SELECT 1')
      .then(Boolean, () => false)
      .finally(() => (this.pendingPing = undefined));
    return Promise.race([this.pendingPing, sleep(PING_TIMEOUT_MS, false, { ref: false })]);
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

  /**
   * A transaction that waits for its lock as long as another replica's start takes. It asks again and again,
   * because one query that waited that long would count as a hang.
   */
  async exclusiveTransaction<Result>(
    lock: string,
    origin: Origin,
    work: (tx: Transaction) => Promise<Result>,
  ): Promise<Result> {
    for (let tries = 1; ; tries++) {
      const done = await this.transaction(origin, async (tx) => {
        if (!(await tx.tryLock(lock))) return undefined;
        await allowLongWork(tx.manager);
        return { result: await work(tx) };
      });
      if (done) return done.result;
      if (tries % TRIES_PER_NOTICE === 0) this.logger?.info('waiting for another replica', { lock });
      await sleep(LOCK_PAUSE_MS);
    }
  }

  /** An entity's columns under their property names, for hot paths where building a query would cost more than running it. */
  columnsOf(entity: new () => object): string {
    const { columns } = this.source.getMetadata(entity);
    return columns.map((column) => `${column.databaseName} AS "${column.propertyName}"`).join(', ');
  }

  onQuery(listener: QueryListener): void {
    this.queryListeners.push(listener);
  }
}

/** On a connection of its own, which the breaker does not hold back. */
async function probe(watch: ConnectionContext): Promise<void> {
  const client = new PooledClient({ watch });
  try {
    await client.open();
    await client.query('SELECT 1');
  } finally {
    client.end();
  }
}

export function driverOptions(watch: ConnectionContext) {
  return {
    type: 'postgres',
    driver: pg,
    installExtensions: false,
    extra: { Client: PooledClient, watch },
    // An idle connection that breaks is simply replaced.
    poolErrorHandler: () => undefined,
  } as const;
}

export async function connect(source: DataSource, { servers, tls }: ConnectionOptions): Promise<void> {
  // A file that cannot be used gets a message of its own.
  if (tls.mode !== 'disable') tls.context();
  try {
    await source.initialize();
  } catch (error) {
    const where = servers.length === 1 ? ` at ${servers.map(labelOf).join()}` : '';
    throw new OperatorError(`Cannot connect to the database${where}: ${messageOf(error)}.`);
  }
}
