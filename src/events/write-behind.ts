import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { isDatabaseOutage } from '../platform/database/outage.js';
import { RefusalLog } from '../platform/http/refusal-log.js';
import { Logger } from '../platform/runtime/logger.js';
import { Scheduler } from '../platform/runtime/scheduler.js';
import { ActivityCounter } from './activity/activity-counter.js';
import { AuditSampler } from './audit/audit-sampler.js';
import { EventRecorder } from './event-recorder.js';
import { RecentRefusalsService } from './refusals/recent-refusals.service.js';

const FLUSH_EVERY = 0.5;

/** Writes what was gathered in memory, so that no request waits for it: counts, samples and refusals. */
@Injectable()
export class WriteBehind implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly buffers: { flush(): Promise<void> }[];
  private flushing = Promise.resolve();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly logger: Logger,
    activity: ActivityCounter,
    sampler: AuditSampler,
    refusals: RecentRefusalsService,
    refusalLog: RefusalLog,
    events: EventRecorder,
  ) {
    this.buffers = [refusals, activity, sampler];
    refusalLog.onRefusal((refusal) => {
      refusals.add(refusal);
      const { origin, clientId, method, path, status, error, cause } = refusal;
      const metadata = { method, path, status: String(status), error };
      events.note(origin, { type: 'request_refused', clientId, metadata, error: cause });
    });
  }

  onApplicationBootstrap(): void {
    this.scheduler.every(FLUSH_EVERY, 'write counts and refusals', () => this.flush());
  }

  onApplicationShutdown(): Promise<void> {
    return this.flush();
  }

  flush(): Promise<void> {
    return (this.flushing = this.flushing.then(() => this.flushSerially()));
  }

  /** One after the other, to leave the pool's connections to requests. */
  private async flushSerially(): Promise<void> {
    for (const buffer of this.buffers) {
      try {
        await buffer.flush();
      } catch (error) {
        // Each buffer keeps what it could not write, and the outage is logged with every refused request.
        if (isDatabaseOutage(error)) return;
        this.logger.error('counts or refusals could not be written', error);
      }
    }
  }
}
