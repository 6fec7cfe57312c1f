import type { Database } from './database.js';

interface Batch<Value> {
  keys: Set<string>;
  result: Promise<Map<string, Value>>;
}

/**
 * Lets concurrent lookups share one query. A lookup only joins a query that has not started yet, so it sees
 * everything that was committed before it was made: this saves round trips, and is not a cache.
 */
export class BatchLoader<Value> {
  private gathering?: Batch<Value>;

  constructor(private readonly read: (keys: string[]) => Promise<Map<string, Value>>) {}

  async get(key: string): Promise<Value | undefined> {
    const batch = (this.gathering ??= this.gather());
    batch.keys.add(key);
    return (await batch.result).get(key);
  }

  /** The query starts once the event loop has handled every request that has arrived. */
  private gather(): Batch<Value> {
    const keys = new Set<string>();
    const result = new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.gathering = undefined;
      return this.read([...keys]);
    });
    return { keys, result };
  }
}

/** Finds an entity's row by a unique column, sharing the query. Hot paths use it in place of the query builder. */
export function batchedFinder<Row extends object, Key extends keyof Row & string>(
  database: Database,
  entity: new () => Row,
  property: Key,
): (key: Row[Key] & (string | Buffer)) => Promise<Row | undefined> {
  const metadata = database.source.getMetadata(entity);
  const column = metadata.findColumnWithPropertyName(property)?.databaseName;
  const sql = `SELECT ${database.columnsOf(entity)} FROM ${metadata.tableName} WHERE ${column} = ANY ($1)`;
  // Bytes go by PostgreSQL's own text form for them.
  const textOf = (key: unknown): string => (Buffer.isBuffer(key) ? `\\x${key.toString('hex')}` : String(key));
  const shared = new BatchLoader(async (keys) => {
    const rows = await database.prepared.run<Row>(sql, [keys]);
    return new Map(rows.map((row) => [textOf(row[property]), row]));
  });
  return (key) => shared.get(textOf(key));
}
