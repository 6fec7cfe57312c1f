import pg from 'pg';
import { codeOf } from '../runtime/errors.js';
import type { HangBreaker } from './hang-breaker.js';

export type QueryListener = (seconds: number, sql: string) => void;

interface Watch {
  timeoutMs: number;
  onQuery?: QueryListener;
  breaker?: HangBreaker;
}

type Connected = (error: Error | undefined, client?: pg.PoolClient, release?: () => void) => void;

const READ_ONLY = '25006';
const HANGING = 'Connection terminated: the database has stopped answering';

/**
 * A `pg` client that times its queries and drops its connection when one hangs. `pg`'s own query timeout
 * would leave the connection in the pool with the query, and perhaps a transaction, still open.
 */
export function watchedClient({ timeoutMs, onQuery, breaker }: Watch): typeof pg.Client {
  return class WatchedClient extends pg.Client {
    constructor(config?: string | pg.ClientConfig) {
      super(config);
      // The failing query reports the error. Without a listener, a checked-out client would end the process.
      this.on('error', () => undefined);

      const query = this.query.bind(this) as (...args: unknown[]) => Promise<unknown>;
      this.query = (async (...args: unknown[]) => {
        if (breaker?.isOpen) this.connection.stream.destroy(new Error(HANGING));
        const startedAt = performance.now();
        let lastChance: NodeJS.Immediate | undefined;
        // When this process was the slow one, the answer is waiting, and is read between these two.
        const deadline = setTimeout(
          () => (lastChance = setImmediate(() => this.abandon(startedAt))),
          timeoutMs,
        );
        try {
          const result = await query(...args);
          breaker?.answered(performance.now());
          return result;
        } catch (error) {
          // After a failover this connection leads to a standby for good, while a new one finds the primary.
          if (codeOf(error) === READ_ONLY) void this.end();
          throw error;
        } finally {
          clearTimeout(deadline);
          clearImmediate(lastChance);
          onQuery?.((performance.now() - startedAt) / 1000, sqlOf(args[0] as string | pg.QueryConfig));
        }
      }) as pg.Client['query'];
    }

    private abandon(startedAt: number): void {
      breaker?.timedOut(startedAt);
      this.connection.stream.destroy(new Error(`Connection terminated: no answer within ${timeoutMs} ms`));
    }
  };
}

function sqlOf(query: string | pg.QueryConfig): string {
  return typeof query === 'string' ? query : query.text;
}

/** A pool that reports its timeouts to the breaker, and keeps no one waiting while that is open. */
export function watchedPool(breaker: HangBreaker): typeof pg.Pool {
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
      breaker.retire();
      return ended ? super.end(ended) : super.end();
    }
  };
}
