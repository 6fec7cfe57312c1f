import { LRUCache } from 'lru-cache';

/**
 * Forgets the least recently used entries once their sizes add up to more than `limit`.
 * With the library's `max`, it would take the memory for all of them at once.
 */
export function boundedMap<Value extends object | number>(
  limit: number,
  sizeOf: (value: Value, key: string) => number = () => 1,
): LRUCache<string, Value> {
  return new LRUCache({ maxSize: limit, sizeCalculation: sizeOf });
}
