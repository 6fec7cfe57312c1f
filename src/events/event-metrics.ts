import { Injectable } from '@nestjs/common';
import type { Counter, Gauge } from 'prom-client';
import { MetricsService } from '../metrics/metrics.service.js';

const DROP_REASONS = ['buffer_full', 'rejected', 'shutdown'] as const;

export interface Backlog {
  /** Events in the outbox that the sink has yet to take. */
  backlog: number;
  oldestSeconds: number;
  parked: number;
}

export type DropReason = (typeof DROP_REASONS)[number];

@Injectable()
export class EventMetrics {
  readonly delivered: Counter<'sink'>;
  readonly failures: Counter<'sink'>;
  readonly dropped: Counter<'sink' | 'reason'>;
  readonly ingested: Counter<'status'>;
  readonly up: Gauge<'sink'>;
  private readonly backlog: Record<keyof Backlog, Gauge<'sink'>>;

  constructor(metrics: MetricsService) {
    const gauge = (name: string, help: string): Gauge<'sink'> => metrics.gauge(name, help, ['sink']);
    this.delivered = metrics.counter('events_delivered_total', 'Events that a sink took.', ['sink']);
    this.failures = metrics.counter('events_delivery_failures_total', 'Failed attempts to deliver.', [
      'sink',
    ]);
    this.dropped = metrics.counter('events_dropped_total', 'High-volume events given up.', [
      'sink',
      'reason',
    ]);
    this.ingested = metrics.counter('events_ingested_total', 'Envelopes taken in, by outcome.', ['status']);
    this.up = gauge('events_sink_up', '1 while the sink is healthy.');
    this.backlog = {
      backlog: gauge('events_backlog', 'Events in the outbox.'),
      oldestSeconds: gauge('events_oldest_age_seconds', 'The age of the oldest event in the outbox.'),
      parked: gauge('events_parked', 'Events that a sink kept rejecting.'),
    };
  }

  /** A counter that starts at zero lets an alert see its first increase. */
  initialise(sink: string): void {
    this.delivered.inc({ sink }, 0);
    this.failures.inc({ sink }, 0);
    for (const reason of DROP_REASONS) this.dropped.inc({ sink, reason }, 0);
    this.showBacklog(sink, { backlog: 0, oldestSeconds: 0, parked: 0 });
  }

  showBacklog(sink: string, backlog: Backlog | undefined): void {
    for (const [name, gauge] of Object.entries(this.backlog)) {
      if (backlog) gauge.set({ sink }, backlog[name as keyof Backlog]);
      else gauge.remove({ sink });
    }
  }
}
