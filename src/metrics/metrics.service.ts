import { Injectable } from '@nestjs/common';
import { Counter, Gauge, Histogram, register, type Metric } from 'prom-client';

export const METRIC_PREFIX = 'oauth2_server_';

const DURATION_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5];

/** Makes metrics under the server's prefix. Every label must have a small, fixed set of values. */
@Injectable()
export class MetricsService {
  private readonly readers: (() => unknown)[] = [];

  /** For gauges that are cheaper to read when asked for than to keep up to date. */
  beforeScrape(read: () => unknown): void {
    this.readers.push(read);
  }

  async refresh(): Promise<void> {
    await Promise.all(this.readers.map((read) => read()));
  }

  counter<Label extends string>(name: string, help: string, labelNames: Label[] = []): Counter<Label> {
    return shared(name, (fullName) => new Counter({ name: fullName, help, labelNames }));
  }

  gauge<Label extends string>(name: string, help: string, labelNames: Label[] = []): Gauge<Label> {
    return shared(name, (fullName) => new Gauge({ name: fullName, help, labelNames }));
  }

  duration<Label extends string>(name: string, help: string, labelNames: Label[] = []): Histogram<Label> {
    return shared(
      name,
      (fullName) => new Histogram({ name: fullName, help, labelNames, buckets: DURATION_BUCKETS }),
    );
  }
}

/** The registry is global, and a process may hold several servers. */
function shared<Kind extends Metric>(name: string, create: (fullName: string) => Kind): Kind {
  return (register.getSingleMetric(METRIC_PREFIX + name) as Kind | undefined) ?? create(METRIC_PREFIX + name);
}
