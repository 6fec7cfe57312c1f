import pg from 'pg';

interface Watch {
  timeoutMs: number;
  onQuery: (seconds: number) => void;
}

/**
 * A `pg` client that times its queries and drops its connection when one hangs. `pg`'s own query timeout
 * would leave the connection in the pool with the query, and perhaps a transaction, still open.
 */
export function watchedClient({ timeoutMs, onQuery }: Watch): typeof pg.Client {
  return class WatchedClient extends pg.Client {
    constructor(config?: string | pg.ClientConfig) {
      super(config);
      // The failing query reports the error. Without a listener, a checked-out client would end the process.
      this.on('error', () => undefined);

      const query = this.query.bind(this) as (...args: unknown[]) => Promise<unknown>;
      this.query = (async (...args: unknown[]) => {
        const startedAt = performance.now();
        const deadline = setTimeout(() => this.abandon(), timeoutMs);
        try {
          return await query(...args);
        } finally {
          clearTimeout(deadline);
          onQuery((performance.now() - startedAt) / 1000);
        }
      }) as pg.Client['query'];
    }

    private abandon(): void {
      this.connection.stream.destroy(new Error(`Connection terminated: no answer within ${timeoutMs} ms`));
    }
  };
}
