import { Injectable } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { DAY, HOUR, MINUTE } from '../../platform/runtime/clock.js';
import type { EventFacts, EventType } from '../event-types.js';
import { rowInsert } from '../row-insert.js';
import { ALL_CLIENTS, noCounts, type Counts } from './activity.entity.js';

const KEPT_MS = 31 * DAY * 1000;

/** Only a long outage of the database lets this many gather. */
const MAX_WAITING_BUCKETS = 20_000;

const COUNTED: Partial<Record<EventType, keyof Counts>> = {
  token_created: 'tokens',
  user_authenticated: 'signIns',
  user_authentication_failed: 'failedSignIns',
  request_refused: 'refusals',
  token_validated: 'validations',
};

const ADDITIONS = ['tokens', 'sign_ins', 'failed_sign_ins', 'refusals', 'validations']
  .map((column) => `${column} = activity.${column} + excluded.${column}`)
  .join(', ');

/** Counts in memory, and adds to the counts that all replicas share. */
@Injectable()
export class ActivityCounter {
  /** By the start of the bucket, then by client. */
  private waiting = new Map<number, Map<string, Counts>>();
  private size = 0;

  constructor(private readonly database: Database) {}

  count({ type, clientId }: EventFacts, nowMs: number): void {
    const name = COUNTED[type];
    if (!name) return;
    this.countsOf(ALL_CLIENTS, nowMs - (nowMs % (MINUTE * 1000)))[name]++;
    if (clientId) this.countsOf(clientId, nowMs - (nowMs % (HOUR * 1000)))[name]++;
  }

  async flush(): Promise<void> {
    if (this.size === 0) return;
    const buckets = [...this.waiting].flatMap(([startMs, byClient]) =>
      [...byClient].map(([clientId, counts]) => ({ startMs, clientId, counts })),
    );
    this.waiting = new Map();
    this.size = 0;
    const rows = buckets.map(({ startMs, clientId, counts: { signIns, failedSignIns, ...others } }) => ({
      ...others,
      client_id: clientId,
      sign_ins: signIns,
      failed_sign_ins: failedSignIns,
      starts_at: new Date(startMs),
      expires_at: new Date(startMs + KEPT_MS),
    }));
    const parameters: unknown[] = [];
    try {
      // Replicas lock the rows in one order, and so cannot deadlock.
      await this.database.manager.query(
        `${rowInsert('activity', rows, parameters)} ORDER BY client_id, starts_at
         ON CONFLICT (client_id, starts_at) DO UPDATE SET ${ADDITIONS}`,
        parameters,
      );
    } catch (error) {
      for (const { startMs, clientId, counts } of buckets) {
        const kept = this.countsOf(clientId, startMs);
        for (const name of Object.values(COUNTED)) kept[name] += counts[name];
      }
      throw error;
    }
  }

  private countsOf(clientId: string, startMs: number): Counts {
    const byClient = this.waiting.get(startMs) ?? new Map<string, Counts>();
    const known = byClient.get(clientId);
    if (known) return known;
    const counts = noCounts();
    if (this.size < MAX_WAITING_BUCKETS) {
      this.waiting.set(startMs, byClient.set(clientId, counts));
      this.size++;
    }
    return counts;
  }
}
