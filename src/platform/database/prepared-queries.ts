import { type DataSource, type EntityManager, QueryRunnerAlreadyReleasedError } from 'typeorm';
import { checkOut, type PooledClient } from './pooled-client.js';

/** A plan that was made for an empty table must not outlive a burst of rows for long. */
const REPLAN_AFTER_MS = 5000;

/**
 * Runs the few statements of the hot paths, which take PostgreSQL longer to parse and plan than to execute.
 * They are prepared on each connection, unless a pooler may send them to one where they are unknown.
 */
export class PreparedQueries {
  private readonly names = new Map<string, string>();
  private readonly plannedAt = new WeakMap<PooledClient, number>();

  constructor(private readonly source: DataSource) {}

  /**
   * @param text one of a small, fixed set of statements
   * @param manager of the transaction to run it in, if any
   */
  async run<Row extends object>(text: string, values: unknown[], manager?: EntityManager): Promise<Row[]> {
    const runner = manager?.queryRunner;
    // Its connection may be another request's by now.
    if (runner?.isReleased) throw new QueryRunnerAlreadyReleasedError();
    const [client, release] = runner
      ? [(await runner.connect()) as PooledClient]
      : await checkOut(this.source);
    try {
      if (client.session?.isPooled) return (await client.query(text, values)).rows as Row[];
      const plannedAt = this.plannedAt.get(client);
      if (plannedAt === undefined || performance.now() - plannedAt > REPLAN_AFTER_MS) {
        this.plannedAt.set(client, performance.now());
        if (plannedAt !== undefined) await client.query('DISCARD PLANS');
      }
      return (await client.query({ name: this.nameOf(text), text, values })).rows as Row[];
    } finally {
      release?.();
    }
  }

  private nameOf(text: string): string {
    let name = this.names.get(text);
    if (!name) this.names.set(text, (name = `portico_${this.names.size}`));
    return name;
  }
}
