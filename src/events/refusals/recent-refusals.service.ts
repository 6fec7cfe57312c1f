import { Injectable } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { networkOf } from '../../platform/http/addresses.js';
import type { LoggedRefusal } from '../../platform/http/refusal-log.js';
import { Clock, DAY } from '../../platform/runtime/clock.js';
import { systemOrigin } from '../../platform/runtime/origin.js';
import { type Page, type PageRequest, readPage } from '../page.js';
import { rowInsert } from '../row-insert.js';
import { timedId, timeOf } from '../timed-ids.js';
import { type RefusalFacts, StoredRefusal } from './refusal.entity.js';

export const MAX_PER_CALLER = 100;

/** Addresses are cheap, so those without a client have a total of their own and push out no client's. */
const MAX_OF_CLIENTS = 10_000;
export const MAX_OF_ADDRESSES = 2000;

/** Hints have shares of their own too, and so push out no refusal. */
const MAX_HINTS = 2000;
const HINT_PREFIX = 'hint ';
const IS_HINT = `starts_with(caller, '${HINT_PREFIX}')`;
const MAX_WAITING = 1000;
const KEPT_MS = 7 * DAY * 1000;

export interface RecentRefusal extends RefusalFacts {
  id: string;
  at: Date;
  requestId: string;
  clientId?: string;
}

export const REFUSAL_KINDS = ['refusal', 'hint', 'all'] as const;

export interface RefusalQuery extends PageRequest {
  clientId?: string;
  requestId?: string;
  /** Refusals alone by default, unless one request is asked about. */
  kind?: (typeof REFUSAL_KINDS)[number];
}

interface Waiting {
  refusal: LoggedRefusal;
  atMs: number;
}

/** The latest refusals and hints of each caller, with their exact causes, from all replicas. */
@Injectable()
export class RecentRefusalsService {
  private waiting = new Map<string, Waiting[]>();
  private readonly waitingCount = { clients: 0, addresses: 0, hints: 0 };

  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** Newest first. */
  async search(query: RefusalQuery): Promise<Page<RecentRefusal>> {
    const { clientId, requestId, kind = requestId ? 'all' : 'refusal' } = query;
    const conditions = {
      'client_id =': clientId,
      'request_id =': requestId,
      [`${IS_HINT} =`]: kind === 'all' ? undefined : kind === 'hint',
    };
    const select = `SELECT ${this.database.columnsOf(StoredRefusal)} FROM refusals`;
    const page = await readPage<StoredRefusal>(this.database.manager, select, conditions, query);
    const items = page.items.map(({ id, requestId, clientId, details }) => ({
      id,
      at: timeOf(id),
      requestId,
      clientId: clientId ?? undefined,
      ...details,
    }));
    return { items, next: page.next };
  }

  /** The ids of a few clients that have a hint whose cause ends in these words. */
  async someClientsHinted(ending: string): Promise<string[]> {
    const rows = await this.database.manager.query<{ id: string }[]>(
      `SELECT DISTINCT client_id AS id FROM refusals
       WHERE ${IS_HINT} AND client_id IS NOT NULL AND right(details->>'cause', length($1)) = $1 ORDER BY 1 LIMIT 5`,
      [ending],
    );
    return rows.map(({ id }) => id);
  }

  add(refusal: LoggedRefusal, atMs = this.clock.now()): void {
    const { clientId, origin } = refusal;
    const sender = clientId ? `client ${clientId}` : `address ${networkOf(origin.address ?? '')}`;
    const caller = refusal.error ? sender : HINT_PREFIX + sender;
    const kind = !refusal.error ? 'hints' : clientId ? 'clients' : 'addresses';
    const own = this.waiting.get(caller) ?? [];
    if (own.length < MAX_PER_CALLER && this.waitingCount[kind] < MAX_WAITING) this.waitingCount[kind]++;
    else if (!own.shift()) return;
    own.push({ refusal, atMs });
    this.waiting.set(caller, own);
  }

  /** What cannot be written, as during an outage of the database, waits for the next time. */
  async flush(): Promise<void> {
    if (this.waiting.size === 0) return;
    const taken = this.take();
    try {
      await this.write(taken);
    } catch (error) {
      const all = [...taken.values(), ...this.take().values()].flat();
      for (const { refusal, atMs } of all) this.add(refusal, atMs);
      throw error;
    }
  }

  private take(): Map<string, Waiting[]> {
    const { waiting } = this;
    this.waiting = new Map();
    Object.assign(this.waitingCount, { clients: 0, addresses: 0, hints: 0 });
    return waiting;
  }

  private write(byCaller: Map<string, Waiting[]>): Promise<void> {
    const rows = [...byCaller].flatMap(([caller, own]) => own.map((waiting) => rowOf(caller, waiting)));
    return this.database.transaction(systemOrigin(), async (tx) => {
      await tx.lock('refusals');
      const parameters: unknown[] = [];
      await tx.manager.query(rowInsert('refusals', rows, parameters), parameters);
      await tx.manager.query(
        `DELETE FROM refusals WHERE id = ANY (ARRAY(
           SELECT old.id FROM unnest($1::text[]) AS touched,
           LATERAL (${beyond(MAX_PER_CALLER, 'caller = touched')}) AS old))`,
        [[...byCaller.keys()]],
      );
      await tx.manager.query(
        `DELETE FROM refusals WHERE id = ANY (ARRAY(
           (${beyond(MAX_OF_CLIENTS, `client_id IS NOT NULL AND NOT ${IS_HINT}`)})
           UNION ALL (${beyond(MAX_OF_ADDRESSES, `client_id IS NULL AND NOT ${IS_HINT}`)})
           UNION ALL (${beyond(MAX_HINTS, IS_HINT)})))`,
      );
    });
  }
}

function beyond(newest: number, condition: string): string {
  return `SELECT id FROM refusals WHERE ${condition} ORDER BY id DESC OFFSET ${newest}`;
}

function rowOf(caller: string, { refusal: { origin, clientId, ...facts }, atMs }: Waiting): object {
  return {
    id: timedId(atMs),
    caller,
    client_id: clientId,
    request_id: origin.requestId,
    details: { ...facts, address: origin.address },
    expires_at: new Date(atMs + KEPT_MS),
  };
}
