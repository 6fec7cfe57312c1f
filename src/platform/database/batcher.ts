const MAX_ITEMS = 250;
/** A batch that is slow, or that hangs, holds up the next for no longer. */
const MAX_WAIT_MS = 10;

interface Batch<Item, Result> {
  items: Item[];
  result: Promise<Result>;
}

/**
 * Gathers the work that arrives while a statement runs, for the next one. Work only joins a statement that has not
 * started yet, so it sees everything that was committed before it came: this saves round trips, and is not a cache.
 */
export class Batcher<Item, Result> {
  private gathering?: Batch<Item, Result>;
  private running?: Promise<unknown>;

  constructor(private readonly run: (items: Item[]) => Promise<Result>) {}

  /** @returns the result of the whole batch */
  add(item: Item): Promise<Result> {
    const batch = (this.gathering ??= this.gather());
    if (batch.items.push(item) === MAX_ITEMS) this.gathering = undefined;
    return batch.result;
  }

  private gather(): Batch<Item, Result> {
    const items: Item[] = [];
    const result = this.turn().then(() => {
      if (this.gathering?.items === items) this.gathering = undefined;
      const running = this.run(items).finally(() => {
        if (this.running === running) this.running = undefined;
      });
      // Work that comes singly is a sign of a quiet server, where waiting would only add to each request's time.
      if (items.length > 1) this.running = running;
      return running;
    });
    return { items, result };
  }

  /** Comes once the event loop has handled every request that has arrived. */
  private turn(): Promise<void> {
    return new Promise((resolve) => {
      if (!this.running) return void setImmediate(resolve);
      const start = (): void => {
        clearTimeout(deadline);
        setImmediate(resolve);
      };
      const deadline = setTimeout(start, MAX_WAIT_MS);
      this.running.then(start, start);
    });
  }
}
