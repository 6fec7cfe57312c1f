import { Refusal } from '../http/refusal.js';
import type { Database } from './database.js';

export interface PageQuery {
  /** Matches from the start of any word, in any letter case. */
  search?: string;
  cursor?: string;
  limit: number;
}

export interface ResultPage<Item> {
  items: Item[];
  next?: string;
}

/** Conditions on the listed table, with `?` for the value or `?name` for a member of it. One whose value is undefined is left out. */
export type Filters = Record<string, unknown>;

interface Listing<Item> {
  entity: new () => Item;
  /** The table of search terms that a trigger keeps. */
  terms: string;
  /** An indexed expression that orders the list when nothing is searched for. */
  order: string;
  isId: (text: string) => boolean;
}

/** As in `search_terms`, in the migration that explains how search works. */
const TERM_LENGTH = 100;
const LAST_CHARACTER = '\u{10ffff}';

/** Pages through a table, or through its matches for a search, at a cost that does not grow with the table. */
export class Paginator<Item extends { id: string }> {
  constructor(
    private readonly database: Database,
    private readonly listing: Listing<Item>,
  ) {}

  async page({ search, cursor, limit }: PageQuery, filters: Filters): Promise<ResultPage<Item>> {
    const { entity, terms, order } = this.listing;
    const parameters: unknown[] = [];
    const bind = (value: unknown): string => `$${parameters.push(value)}`;
    const conditions = Object.entries(filters).flatMap(([condition, value]) =>
      value === undefined
        ? []
        : condition.replace(/\?(\w*)/g, (_, member: string) =>
            bind(member ? (value as Filters)[member] : value),
          ),
    );
    let from = this.database.source.getMetadata(entity).tableName;
    let key = order;
    if (search) {
      const start = `left(lower(${bind(search)}), ${TERM_LENGTH})`;
      from = `${terms} JOIN ${from} USING (id)`;
      key = 'term';
      conditions.push(
        `term >= ${start} AND term < ${start} || ${bind(LAST_CHARACTER)} AND previous < ${start}`,
      );
    }
    if (cursor) conditions.push(`(${key}, id) > (${this.positionOf(cursor).map(bind).join(', ')})`);

    const rows = await this.database.manager.query<(Item & { position: string })[]>(
      `SELECT ${this.database.columnsOf(entity)}, ${key} AS position FROM ${from}
       WHERE ${conditions.join(' AND ') || 'true'} ORDER BY ${key}, id LIMIT ${bind(limit + 1)}`,
      parameters,
    );
    const last = rows.length > limit ? rows[limit - 1] : undefined;
    return {
      items: rows.slice(0, limit).map((row) => Object.assign(new entity(), row)),
      next: last && Buffer.from(`${last.id} ${last.position}`).toString('base64url'),
    };
  }

  private positionOf(cursor: string): [key: string, id: string] {
    const [, id = '', key = ''] = /^(\S+) ([^\0]*)$/.exec(Buffer.from(cursor, 'base64url').toString()) ?? [];
    if (!this.listing.isId(id)) throw Refusal.invalidField('cursor', 'is not one that this list gave out');
    return [key, id];
  }
}

export async function allPages<Item>(read: (query: PageQuery) => Promise<ResultPage<Item>>): Promise<Item[]> {
  const items: Item[] = [];
  let cursor: string | undefined;
  do {
    const page = await read({ cursor, limit: 1000 });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}
