import { Injectable } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { Clock, HOUR, MINUTE } from '../../platform/runtime/clock.js';
import { ALL_CLIENTS, noCounts, type Counts } from './activity.entity.js';

export type { Counts };

const SUMS = `sum(tokens)::float8 AS tokens, sum(sign_ins)::float8 AS "signIns",
  sum(failed_sign_ins)::float8 AS "failedSignIns", sum(refusals)::float8 AS refusals,
  sum(validations)::float8 AS validations`;

/** It takes in the whole of the buckets that hold its ends. */
export interface Period {
  from: Date;
  /** Now, unless given. */
  to?: Date;
}

/** Counts across all replicas: by the minute for the whole server, by the hour for each client. */
@Injectable()
export class ActivityService {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** Oldest first, with zeros where nothing happened. Steps start at multiples of their length since the epoch. */
  async series(
    query: Period & { stepSeconds: number; clientId?: string },
  ): Promise<({ at: Date } & Counts)[]> {
    const { stepSeconds, clientId = ALL_CLIENTS } = query;
    const [from, to] = this.boundsOf(query, stepSeconds);
    const rows = await this.database.manager.query<({ at: Date } & Counts)[]>(
      `SELECT date_bin(make_interval(secs => $4), starts_at, $2) AS at, ${SUMS} FROM activity
       WHERE client_id = $1 AND starts_at BETWEEN $2 AND $3 GROUP BY 1`,
      [clientId, from, to, stepSeconds],
    );
    const byTime = new Map(rows.map((row) => [row.at.getTime(), row]));
    const stepMs = stepSeconds * 1000;
    return Array.from({ length: Math.floor((to.getTime() - from.getTime()) / stepMs) + 1 }, (_, step) => {
      const atMs = from.getTime() + step * stepMs;
      return byTime.get(atMs) ?? { at: new Date(atMs), ...noCounts() };
    });
  }

  async totals({ clientId = ALL_CLIENTS, ...period }: Period & { clientId?: string }): Promise<Counts> {
    const [totals] = await this.database.manager.query<Counts[]>(
      `SELECT ${SUMS} FROM activity WHERE client_id = $1 AND starts_at BETWEEN $2 AND $3 GROUP BY client_id`,
      [clientId, ...this.boundsOf(period, clientId === ALL_CLIENTS ? MINUTE : HOUR)],
    );
    return totals ?? noCounts();
  }

  /** By tokens issued. A client that has been deleted since is still listed. */
  topClients({ limit, ...period }: Period & { limit: number }): Promise<({ clientId: string } & Counts)[]> {
    return this.database.manager.query(
      `SELECT client_id AS "clientId", ${SUMS} FROM activity WHERE client_id <> '' AND starts_at BETWEEN $1 AND $2
       GROUP BY client_id ORDER BY tokens DESC, "signIns" DESC, client_id LIMIT $3`,
      [...this.boundsOf(period, HOUR), limit],
    );
  }

  private boundsOf({ from, to = this.clock.date() }: Period, bucketSeconds: number): [Date, Date] {
    return [new Date(from.getTime() - (from.getTime() % (bucketSeconds * 1000))), to];
  }
}
