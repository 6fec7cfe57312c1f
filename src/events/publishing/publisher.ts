import { Injectable } from '@nestjs/common';
import type { OnApplicationBootstrap, OnApplicationShutdown, OnModuleInit } from '@nestjs/common';
import type { SinkName } from '../../platform/config/groups/event.settings.js';
import { Settings } from '../../platform/config/settings.js';
import { isDatabaseOutage } from '../../platform/database/outage.js';
import { HttpClient } from '../../platform/outbound/http-client.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Logger } from '../../platform/runtime/logger.js';
import { Scheduler } from '../../platform/runtime/scheduler.js';
import { EventMetrics } from '../event-metrics.js';
import { OutboxService, UNROUTED, type Delivery } from '../outbox/outbox.service.js';
import { InMemorySink } from '../sinks/in-memory.sink.js';
import { SINKS } from '../sinks/sink-list.js';
import type { OutgoingEvent, Sink } from '../sinks/sink.js';
import { MemoryQueue } from './memory-queue.js';
import { MonitoredSink, type SinkHealth } from './monitored-sink.js';
import { OutboxQueue } from './outbox-queue.js';
import { SinkWorker } from './sink-worker.js';
import { TypeFilter } from './type-filter.js';

/** Decides which sinks get an event, and runs a worker for each. */
@Injectable()
export class Publisher implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown {
  readonly sinkNames: readonly SinkName[];
  /** Unset unless that sink is configured. */
  readonly inMemory?: InMemorySink;
  private readonly filter: TypeFilter;
  private workers: SinkWorker[] = [];
  /** False in a command, which may have been run without the server's settings. */
  private serving = false;

  constructor(
    private readonly settings: Settings,
    private readonly outbox: OutboxService,
    private readonly metrics: EventMetrics,
    private readonly http: HttpClient,
    private readonly scheduler: Scheduler,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {
    this.filter = new TypeFilter(settings);
    this.sinkNames = settings.eventsEnabled ? settings.eventsBackend : [];
    if (this.sinkNames.includes('in_memory')) this.inMemory = new InMemorySink();
  }

  onModuleInit(): void {
    this.workers = this.sinkNames.flatMap((name) =>
      name === 'in_memory' ? [] : this.workerFor(new SINKS[name](this.settings, this.http)),
    );
    this.serving = true;
  }

  onApplicationBootstrap(): void {
    for (const warning of this.filter.warnings()) this.logger.warn(warning);
    for (const worker of this.workers) worker.start();
    this.scheduler.every(1, 'route the events of commands', (stopping) => this.route(stopping));
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.stop()));
    for (const { watched, buffer } of this.workers.filter(({ buffer }) => buffer.length > 0)) {
      const sink = watched.sink.name;
      this.metrics.dropped.inc({ sink, reason: 'shutdown' }, buffer.length);
      this.logger.warn('high-volume events dropped at shutdown', { sink, count: buffer.length });
    }
  }

  /** The outbox rows that these events need. */
  deliveriesOf(events: OutgoingEvent[]): Delivery[] {
    if (!this.serving) return events.map((event) => ({ sink: UNROUTED, event }));
    return this.workers.flatMap(({ watched: { sink } }) =>
      events.filter(({ type }) => this.filter.allows(type)).map((event) => ({ sink: sink.name, event })),
    );
  }

  /** To be called once the events' outbox rows are committed. */
  committed(events: OutgoingEvent[]): void {
    const published = events.filter(({ type }) => this.filter.allows(type));
    for (const event of published) this.inMemory?.keep(event);
    if (published.length > 0) this.wake();
  }

  /** Sends a high-volume event from memory, without the outbox. */
  buffer(event: OutgoingEvent): void {
    if (!this.filter.allows(event.type)) return;
    this.inMemory?.keep(event);
    for (const worker of this.workers) worker.add(event);
  }

  wake(): void {
    for (const worker of this.workers) worker.wake();
  }

  /** In the order of the setting. */
  health(): Promise<SinkHealth[]> {
    const check = async (name: string): Promise<SinkHealth> => {
      const worker = this.workers.find(({ watched }) => watched.sink.name === name);
      const health = (await worker?.watched.health()) ?? { name, healthy: this.serving };
      this.metrics.up.set({ sink: name }, Number(health.healthy));
      return health;
    };
    return Promise.all(this.sinkNames.map(check));
  }

  private workerFor(sink: Sink): SinkWorker {
    const { metrics, logger, clock, settings } = this;
    const buffer = new MemoryQueue(settings.eventsBufferSize, (reason, count) =>
      metrics.dropped.inc({ sink: sink.name, reason }, count),
    );
    const queue = new OutboxQueue(sink, this.outbox, settings.eventsMaxAttempts, logger, clock);
    return new SinkWorker(new MonitoredSink(sink, metrics, logger, clock), buffer, queue, logger);
  }

  private async route(stopping: AbortSignal): Promise<void> {
    try {
      while (!stopping.aborted) {
        const routed = await this.outbox.route((events) => this.deliveriesOf(events));
        if (routed.length === 0) return;
        this.committed(routed);
      }
    } catch (error) {
      if (!isDatabaseOutage(error)) throw error;
    }
  }
}
