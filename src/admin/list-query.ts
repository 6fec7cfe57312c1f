import type { ResultPage, PageQuery } from '../platform/database/paginator.js';
import { Refusal } from '../platform/http/refusal.js';
import type { RequestParams } from '../platform/http/request-params.js';

export const DEFAULT_LIMIT = 50;
export const MAX_LIMIT = 200;

/** The parameters that every list takes, in the dashboard and in the API. */
export function readListQuery(query: RequestParams): PageQuery {
  const limit = query.get('limit') ?? String(DEFAULT_LIMIT);
  if (!/^[1-9]\d*$/.test(limit) || Number(limit) > MAX_LIMIT)
    throw Refusal.invalidField('limit', `must be a whole number from 1 to ${MAX_LIMIT}`);
  return { search: readText(query, 'search'), cursor: query.get('cursor'), limit: Number(limit) };
}

/** Without the spaces that come with pasting. */
export function readText(query: RequestParams, name: string): string | undefined {
  return query.get(name)?.trim().normalize('NFC') || undefined;
}

export function readChoice<Choice extends string>(
  query: RequestParams,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const given = query.get(name);
  const choice = choices.find((candidate) => candidate === given);
  if (given !== choice) throw Refusal.invalidField(name, `must be one of ${choices.join(', ')}`);
  return choice;
}

export const FLAG_CHOICES = ['true', 'false'] as const;

export function readFlag(query: RequestParams, name: string): boolean | undefined {
  const choice = readChoice(query, name, FLAG_CHOICES);
  return choice && choice === 'true';
}

/** Pages through a list that is small enough to be read whole, in the order of its keys. */
export function pageOf<Item>(
  all: Item[],
  keyOf: (item: Item) => string,
  { cursor, limit }: PageQuery,
): ResultPage<Item> {
  const after = Buffer.from(cursor ?? '', 'base64url').toString();
  if (cursor && Buffer.from(after).toString('base64url') !== cursor)
    throw Refusal.invalidField('cursor', 'is not one that this list gave out');
  const rest = all.filter((item) => keyOf(item) > after).sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  const last = rest.length > limit ? rest[limit - 1] : undefined;
  return {
    items: rest.slice(0, limit),
    next: last === undefined ? undefined : Buffer.from(keyOf(last)).toString('base64url'),
  };
}

export function byId({ id }: { id: string }): string {
  return id;
}
