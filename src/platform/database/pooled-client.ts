import { EventEmitter } from 'node:events';
import pg from 'pg';
import type { DataSource } from 'typeorm';
import { codeOf } from '../runtime/errors.js';
import type { CircuitBreaker } from './circuit-breaker.js';
import type { Connector } from './connection/connector.js';
import { sqlOf, type Query, type Session } from './connection/session.js';

export type QueryListener = (seconds: number, sql: string) => void;

export interface ConnectionContext {
  connector: Connector;
  timeoutMs: number;
  onQuery?: QueryListener;
  breaker?: CircuitBreaker;
}

type Connected = (error: Error | undefined, client?: pg.PoolClient, release?: () => void) => void;

const READ_ONLY = '25006';
const HANGING = 'Connection terminated: the database has stopped answering';

/**
 * Stands in the pool for a `pg` client, which can try only one server in one way. It times its queries and drops
 * its connection when one hangs: `pg`'s own timeout would leave the query, and perhaps a transaction, open.
 */
export class PooledClient extends EventEmitter {
  session?: Session;
  private readonly watch: ConnectionContext;
  private readonly ending = new AbortController();

  /** The pool passes its own options. */
  constructor({ watch }: { watch: ConnectionContext }) {
    super();
    this.watch = watch;
    // The failing query reports the error.
    this.on('error', () => undefined);
  }

  /** The pool discards a client that comes back without this. */
  get _queryable(): boolean {
    return this.isConnected() && !this.session?.client.failure;
  }

  isConnected(): boolean {
    return this.session !== undefined && !this.ending.signal.aborted;
  }

  async open(): Promise<void> {
    this.session = await this.watch.connector.open(this.ending.signal);
    this.session.client.on('error', (error) => this.emit('error', error));
  }

  connect(connected: (error?: unknown) => void): void {
    this.open().then(() => connected(), connected);
  }

  end(ended?: () => void): void {
    this.ending.abort();
    void Promise.resolve(this.session?.client.end()).then(ended);
  }

  async query(...query: Query): Promise<pg.QueryResult> {
    const { timeoutMs, onQuery, breaker } = this.watch;
    const { session } = this;
    if (!session) throw new Error('Driver not Connected');
    if (session.client.failure) throw session.client.failure;
    if (breaker?.isOpen) session.client.abort(new Error(HANGING));

    const startedAt = performance.now();
    const abandon = (): void => {
      breaker?.timedOut(startedAt);
      session.client.abort(new Error(`Connection terminated: no answer within ${timeoutMs} ms`));
    };
    let lastChance: NodeJS.Immediate | undefined;
    // When this process was the slow one, the answer is waiting, and is read between these two.
    const deadline = setTimeout(() => (lastChance = setImmediate(abandon)), timeoutMs);
    try {
      const result = await session.query(query);
      breaker?.answered(performance.now());
      return result;
    } catch (error) {
      // After a failover this connection leads to a standby for good, while a new one finds the primary.
      if (codeOf(error) === READ_ONLY) this.end();
      throw error;
    } finally {
      clearTimeout(deadline);
      clearImmediate(lastChance);
      onQuery?.((performance.now() - startedAt) / 1000, sqlOf(query));
    }
  }
}

/** A pool that reports its timeouts to the breaker, and keeps no one waiting while that is open. */
export function guardedPool(breaker: CircuitBreaker): typeof pg.Pool {
  return class WatchedPool extends pg.Pool {
    constructor(config?: pg.PoolConfig) {
      super(config);
      // TypeORM uses only the callback form.
      const connect = this.connect.bind(this) as (connected: Connected) => void;
      this.connect = ((connected: Connected) => {
        if (breaker.isOpen) return connected(new Error(HANGING));
        const startedAt = performance.now();
        connect((error, client, release) => {
          if (error?.message.includes('timeout')) breaker.timedOut(startedAt);
          connected(error, client, release);
        });
      }) as pg.Pool['connect'];
    }

    override end(): Promise<void>;
    override end(ended: () => void): void;
    override end(ended?: () => void): Promise<void> | void {
      breaker.close();
      return ended ? super.end(ended) : super.end();
    }
  };
}

/** Takes a client out of the pool, until `release` is called. */
export function checkOut({ driver }: DataSource): Promise<[client: PooledClient, release: () => void]> {
  return driver.obtainMasterConnection() as Promise<[PooledClient, () => void]>;
}
