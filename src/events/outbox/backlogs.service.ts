import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { SINK_NAMES } from '../../platform/config/groups/event.settings.js';
import { Database } from '../../platform/database/database.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Scheduler } from '../../platform/runtime/scheduler.js';
import { Backlog, EventMetrics } from '../event-metrics.js';
import type { SinkHealth } from '../publishing/monitored-sink.js';
import { Publisher } from '../publishing/publisher.js';
import { timeOf } from '../timed-ids.js';

const MEASURE_EVERY = 5;

/** Counting stops here, to stay quick. The age goes on growing. */
const MAX_COUNT = 1_000_000;

export type SinkStatus = SinkHealth & Backlog;

/** How far behind each sink is. */
@Injectable()
export class BacklogsService implements OnApplicationBootstrap {
  constructor(
    private readonly database: Database,
    private readonly publisher: Publisher,
    private readonly metrics: EventMetrics,
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
  ) {}

  onApplicationBootstrap(): void {
    for (const sink of this.publisher.sinkNames) this.metrics.initialise(sink);
    this.scheduler.every(MEASURE_EVERY, 'measure event backlogs', () => this.measure());
  }

  /** Probes the sinks, and brings the gauges up to date on the way. */
  async measure(): Promise<SinkStatus[]> {
    const [health, backlogs] = await Promise.all([this.publisher.health(), this.read()]);
    return backlogs.flatMap(({ name, ...backlog }) => {
      const configured = health.find((sink) => sink.name === name);
      // What waits for a sink that is no longer configured stays in sight.
      const shown = configured !== undefined || backlog.backlog + backlog.parked > 0;
      this.metrics.showBacklog(name, shown ? backlog : undefined);
      return configured ? { ...configured, ...backlog } : [];
    });
  }

  private async read(): Promise<({ name: string } & Backlog)[]> {
    const count = (table: string): string =>
      `(SELECT count(*)::integer FROM (SELECT FROM ${table} WHERE sink = name ORDER BY id LIMIT ${MAX_COUNT}) AS counted)`;
    const rows = await this.database.manager.query<
      { name: string; backlog: number; parked: number; oldest: string | null }[]
    >(
      `SELECT name, ${count('event_outbox')} AS backlog, ${count('parked_events')} AS parked,
              (SELECT id FROM event_outbox WHERE sink = name ORDER BY id LIMIT 1) AS oldest
       FROM unnest($1::text[]) AS name`,
      [SINK_NAMES],
    );
    return rows.map(({ oldest, ...counts }) => ({
      ...counts,
      oldestSeconds: oldest ? Math.max(0, this.clock.now() - timeOf(oldest).getTime()) / 1000 : 0,
    }));
  }
}
