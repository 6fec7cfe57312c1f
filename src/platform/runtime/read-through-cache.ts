import { setTimeout as sleep } from 'node:timers/promises';
import { boundedMap } from './bounded-map.js';
import type { Clock } from './clock.js';

export const MAX_STALENESS_MS = 1000;
const RELOAD_AFTER_MS = 600;
/** The reloads that fall due within this time begin together, so that they can share a query. */
const GATHER_MS = 150;

interface Entry<Value> {
  value: Promise<Value>;
  /** When the read began, which is the oldest that its result can be. */
  readAt: number;
  reloading: boolean;
}

/**
 * A read-through cache whose values are at most a second old, so that a change made by another replica
 * shows within that second. A value in steady use is reloaded early, and its callers never wait.
 */
export class ReadThroughCache<Value> {
  private readonly entries = boundedMap<Entry<Value>>(10_000);
  private nextReload?: Promise<unknown>;

  constructor(
    private readonly clock: Clock,
    private readonly load: (key: string) => Promise<Value>,
  ) {}

  get(key = ''): Promise<Value> {
    const entry = this.entries.get(key);
    const age = entry ? Math.abs(this.clock.now() - entry.readAt) : Infinity;
    if (!entry || age >= MAX_STALENESS_MS) return this.loadNow(key);
    if (age >= RELOAD_AFTER_MS && !entry.reloading) void this.reloadEarly(key, entry);
    return entry.value;
  }

  forget(key = ''): void {
    this.entries.delete(key);
  }

  private read(key: string): Entry<Value> {
    return { readAt: this.clock.now(), value: this.load(key), reloading: false };
  }

  private loadNow(key: string): Promise<Value> {
    const entry = this.read(key);
    this.entries.set(key, entry);
    entry.value.catch(() => {
      if (this.entries.peek(key) === entry) this.entries.delete(key);
    });
    return entry.value;
  }

  private async reloadEarly(key: string, current: Entry<Value>): Promise<void> {
    current.reloading = true;
    await (this.nextReload ??= sleep(GATHER_MS, undefined, { ref: false }).then(
      () => (this.nextReload = undefined),
    ));
    if (this.entries.peek(key) !== current) return;
    const next = this.read(key);
    next.value.then(
      () => {
        if (this.entries.peek(key) === current) this.entries.set(key, next);
      },
      // The current value runs out within the second, and the next caller then meets the failure itself.
      () => undefined,
    );
  }
}
