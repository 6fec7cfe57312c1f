import { Injectable } from '@nestjs/common';
import { AuditLogService, type AuditEntry, type AuditQuery } from '../../events/audit/audit-log.service.js';
import type { Page } from '../../events/page.js';
import { belongsTo, MAX_PAUSE_MS, openEndOf, type Row } from './sign-ins.js';

/** How many of a user's events before a page are searched for the start of a sign-in on it. */
const LOOK_BACK = 50;
const MAX_CARRIED = 200;

/**
 * Pages through the audit log by rows, of which a sign-in is one. Each event is in exactly one row: a cursor also
 * names the events past it that an earlier page has shown, by the random ends of their ids.
 */
@Injectable()
export class AuditListingService {
  constructor(private readonly log: AuditLogService) {}

  async page(query: AuditQuery): Promise<Page<Row>> {
    const [start, ...carried] = query.cursor?.split('.') ?? [];
    const shown = new Set(carried);
    const rows: Row[] = [];
    let last: AuditEntry | undefined;
    for await (const entry of this.entries({ ...query, cursor: start })) {
      if (!shown.delete(shortIdOf(entry)) && !join(rows, entry)) {
        if (last && rows.length === query.limit) {
          await this.complete(rows, query, last, shown);
          const cursor = [last.id, ...shown].join('.');
          return {
            items: rows,
            next: (await this.hasMore({ ...query, cursor: last.id }, shown)) ? cursor : undefined,
          };
        }
        rows.push([entry]);
      }
      last = entry;
    }
    return { items: rows };
  }

  /** Adds the steps that lie beyond the page's last event, among other people's. */
  private async complete(
    rows: Row[],
    query: AuditQuery,
    last: AuditEntry,
    shown: Set<string>,
  ): Promise<void> {
    const open = rows
      .flatMap((row) => openEndOf(row) ?? [])
      .filter(({ at }) => Number(at) - Number(last.at) <= MAX_PAUSE_MS);
    for (const userId of new Set(open.map((entry) => entry.userId))) {
      const { items } = await this.log.search({ ...query, userId, cursor: last.id, limit: LOOK_BACK });
      // The rows of later pages take part, or one on this page would get their steps.
      const all = [...rows];
      for (const entry of items.filter((one) => !shown.has(shortIdOf(one)))) {
        if (shown.size >= MAX_CARRIED) return;
        const row = join(all, entry);
        if (!row) all.push([entry]);
        else if (rows.includes(row)) shown.add(shortIdOf(entry));
      }
    }
  }

  private async hasMore(query: AuditQuery, shown: Set<string>): Promise<boolean> {
    const { items } = await this.log.search({ ...query, limit: shown.size + 1 });
    return items.some((entry) => !shown.has(shortIdOf(entry)));
  }

  private async *entries(query: AuditQuery): AsyncGenerator<AuditEntry> {
    let { cursor } = query;
    do {
      const { items, next } = await this.log.search({ ...query, cursor, limit: 2 * query.limit + 10 });
      yield* items;
      cursor = next;
    } while (cursor);
  }
}

/** Of the rows that it fits, the one that began soonest after it takes it. */
function join(rows: Row[], entry: AuditEntry): Row | undefined {
  const startOf = (row: Row): string => openEndOf(row)?.id ?? '';
  const [row] = rows
    .filter((one) => belongsTo(one, entry))
    .sort((a, b) => (startOf(a) < startOf(b) ? -1 : 1));
  row?.push(entry);
  return row;
}

function shortIdOf({ id }: AuditEntry): string {
  return id.slice(-10);
}
