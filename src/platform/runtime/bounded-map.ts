import { LRUCache } from 'lru-cache';

/** Forgets the least recently used entry beyond `limit`. With the library's `max`, it would take their memory at once. */
export function boundedMap<Value extends object | number>(limit: number): LRUCache<string, Value> {
  return new LRUCache({ maxSize: limit, sizeCalculation: () => 1 });
}
