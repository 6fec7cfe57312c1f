import { Injectable } from '@nestjs/common';
import { ClientDirectory } from '../../clients/client-directory.js';
import { Activity, type Counts } from '../../events/activity/activity.js';
import { ParkedEvents, type SinkStatus } from '../../events/outbox/parked-events.js';
import { HealthService } from '../../health/health.service.js';
import type { Parameters } from '../../platform/http/parameters.js';
import { Clock, DAY, HOUR, MINUTE } from '../../platform/runtime/clock.js';
import { readChoice } from '../list-query.js';
import { Checklist, type Check } from './checklist.js';

export const PERIODS = {
  '1h': { label: 'hour', steps: 30, stepSeconds: 2 * MINUTE },
  '24h': { label: '24 hours', steps: 24, stepSeconds: HOUR },
  '7d': { label: '7 days', steps: 28, stepSeconds: 6 * HOUR },
  '30d': { label: '30 days', steps: 30, stepSeconds: DAY },
};

export type PeriodName = keyof typeof PERIODS;
export const PERIOD_NAMES = Object.keys(PERIODS) as PeriodName[];

export type Series = ({ at: Date } & Counts)[];

export interface ServerState {
  series: Series;
  /** `name` is absent for a client that has been deleted. */
  topClients: ({ clientId: string; name?: string } & Counts)[];
  database: boolean;
  sinks: SinkStatus[];
  checks: Check[];
}

const TOP_CLIENTS = 6;

export function readPeriod(query: Parameters): PeriodName {
  return readChoice(query, 'period', PERIOD_NAMES) ?? '24h';
}

/** How the server is doing, across all replicas. */
@Injectable()
export class Overview {
  constructor(
    private readonly counts: Activity,
    private readonly clients: ClientDirectory,
    private readonly health: HealthService,
    private readonly parked: ParkedEvents,
    private readonly checklist: Checklist,
    private readonly clock: Clock,
  ) {}

  /** The last step is the one that is under way. */
  activity(period: PeriodName, clientId?: string): Promise<Series> {
    return this.counts.series({
      ...this.boundsOf(period),
      stepSeconds: PERIODS[period].stepSeconds,
      clientId,
    });
  }

  async of(period: PeriodName): Promise<ServerState> {
    const [series, top, database, sinks, checks] = await Promise.all([
      this.activity(period),
      this.counts.topClients({ ...this.boundsOf(period), limit: TOP_CLIENTS }),
      this.health.isDatabaseUp(),
      this.parked.sinks(),
      this.checklist.run(),
    ]);
    const names = await this.clients.namesOf(top.map(({ clientId }) => clientId));
    const topClients = top.map((client) => ({ ...client, name: names.get(client.clientId) }));
    return { series, topClients, database, sinks, checks };
  }

  private boundsOf(period: PeriodName): { from: Date; to: Date } {
    const { steps, stepSeconds } = PERIODS[period];
    const now = this.clock.now();
    const stepMs = stepSeconds * 1000;
    return { from: new Date(now - (now % stepMs) - (steps - 1) * stepMs), to: new Date(now) };
  }
}
