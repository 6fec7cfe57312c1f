import { Injectable } from '@nestjs/common';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { ActivityService, type Counts } from '../../events/activity/activity.service.js';
import { ParkedEventsService, type SinkStatus } from '../../events/outbox/parked-events.service.js';
import { HealthService } from '../../health/health.service.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { Clock, DAY, HOUR, MINUTE } from '../../platform/runtime/clock.js';
import { readChoice } from '../list-query.js';
import { ChecklistService, type Check } from './checklist.service.js';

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

export function readPeriod(query: RequestParams): PeriodName {
  return readChoice(query, 'period', PERIOD_NAMES) ?? '24h';
}

/** How the server is doing, across all replicas. */
@Injectable()
export class OverviewService {
  constructor(
    private readonly counts: ActivityService,
    private readonly clients: ClientQueryService,
    private readonly health: HealthService,
    private readonly parked: ParkedEventsService,
    private readonly checklist: ChecklistService,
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
