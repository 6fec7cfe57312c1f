import type { EntityManager } from 'typeorm';
import { validate as isUuid } from 'uuid';
import { Refusal } from '../platform/http/refusal.js';

const MAX_PAGE_SIZE = 1000;

export interface PageRequest {
  /** The `next` of the page before. */
  cursor?: string;
  limit: number;
}

export interface Page<Item> {
  items: Item[];
  next?: string;
}

/** The start of a condition, such as `type =`, and its value. Those without a value are left out. */
export type Conditions = Record<string, string | boolean | undefined>;

/** Reads a table of timed ids from its newest row on. A page costs the same however far in it is. */
export async function readPage<Row extends { id: string }>(
  manager: EntityManager,
  select: string,
  conditions: Conditions,
  { cursor, limit }: PageRequest,
  order = 'DESC',
): Promise<Page<Row>> {
  if (cursor && !isUuid(cursor)) throw Refusal.invalidField('cursor', 'must come from an earlier page');
  const given = [...Object.entries(conditions), ['id <', cursor] as const].filter(
    ([, value]) => value !== undefined && value !== '',
  );
  // PostgreSQL refuses NUL in text, so no row has one.
  if (given.some(([, value]) => String(value).includes('\0'))) return { items: [] };

  const size = Math.min(Math.max(Math.trunc(limit) || 1, 1), MAX_PAGE_SIZE);
  const where = given.map(([start], index) => `${start} $${index + 1}`).join(' AND ') || 'true';
  const rows = await manager.query<Row[]>(
    `${select} WHERE ${where} ORDER BY id ${order} LIMIT ${size + 1}`,
    given.map(([, value]) => value),
  );
  const items = rows.slice(0, size);
  return { items, next: rows.length > size ? items.at(-1)?.id : undefined };
}
