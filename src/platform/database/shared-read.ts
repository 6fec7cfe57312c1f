interface Batch<Value> {
  keys: Set<string>;
  result: Promise<Map<string, Value>>;
}

/**
 * Lets concurrent lookups share one query. A lookup only joins a query that has not started yet, so it sees
 * everything that was committed before it was made: this saves round trips, and is not a cache.
 */
export class SharedRead<Value> {
  private gathering?: Batch<Value>;

  constructor(private readonly read: (keys: string[]) => Promise<Map<string, Value>>) {}

  async get(keys: readonly string[]): Promise<(Value | undefined)[]> {
    const batch = (this.gathering ??= this.gather());
    for (const key of keys) batch.keys.add(key);
    const found = await batch.result;
    return keys.map((key) => found.get(key));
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
