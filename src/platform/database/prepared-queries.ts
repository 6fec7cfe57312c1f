import type pg from 'pg';
import type { DataSource } from 'typeorm';

/** A plan that was made for an empty table must not outlive a burst of rows for long. */
const REPLAN_AFTER_MS = 5000;

interface Connection {
  /** A pooler may send each statement to another server connection, where a prepared one would be unknown. */
  isDirect: boolean;
  plannedAt: number;
}

/**
 * Runs the few statements of the hot paths, which take PostgreSQL longer to parse and plan than to execute.
 * They are prepared on each connection, unless it goes through a pooler.
 */
export class PreparedQueries {
  private readonly names = new Map<string, string>();
  private readonly connections = new WeakMap<pg.PoolClient, Connection>();

  constructor(private readonly source: DataSource) {}

  /** @param text one of a small, fixed set of statements */
  async run<Row extends object>(text: string, values: unknown[]): Promise<Row[]> {
    const [client, release] = (await this.source.driver.obtainMasterConnection()) as [
      pg.PoolClient,
      () => void,
    ];
    try {
      const connection = this.connections.get(client) ?? (await this.meet(client));
      if (!connection.isDirect) return (await client.query<Row>(text, values)).rows;
      if (performance.now() - connection.plannedAt > REPLAN_AFTER_MS) {
        connection.plannedAt = performance.now();
        await client.query('DISCARD PLANS');
      }
      return (await client.query<Row>({ name: this.nameOf(text), text, values })).rows;
    } finally {
      release();
    }
  }

  /** A pooler greets its clients with a process id of its own making. */
  private async meet(client: pg.PoolClient & { processID?: number }): Promise<Connection> {
    const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
    const connection = { isDirect: rows[0]?.pid === client.processID, plannedAt: performance.now() };
    this.connections.set(client, connection);
    return connection;
  }

  private nameOf(text: string): string {
    let name = this.names.get(text);
    if (!name) this.names.set(text, (name = `portico_${this.names.size}`));
    return name;
  }
}
