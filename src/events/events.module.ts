/**
 * Records what happened: the audit log, activity counts and refusals, and delivery to the sinks. The event of
 * a change is written in that change's transaction, and delivered at least once from the outbox. High-volume
 * events that change nothing are buffered in memory and may be dropped. No request waits for a sink.
 */

import { Global, Module } from '@nestjs/common';
import { ActivityCounter } from './activity/activity-counter.js';
import { ActivityService } from './activity/activity.service.js';
import { AuditLogService } from './audit/audit-log.service.js';
import { AuditSampler } from './audit/audit-sampler.js';
import { EventMetrics } from './event-metrics.js';
import { EventRecorder } from './event-recorder.js';
import { EventStore } from './event-store.js';
import { EventsController } from './events.controller.js';
import { IngestController } from './ingest/ingest.controller.js';
import { IngestionService } from './ingest/ingestion.service.js';
import { BacklogsService } from './outbox/backlogs.service.js';
import { OutboxService } from './outbox/outbox.service.js';
import { ParkedEventsService } from './outbox/parked-events.service.js';
import { Publisher } from './publishing/publisher.js';
import { HintRecorder } from './refusals/hint-recorder.js';
import { RecentRefusalsService } from './refusals/recent-refusals.service.js';
import { WriteBehind } from './write-behind.js';

const EXPORTED = [
  EventRecorder,
  AuditLogService,
  ActivityService,
  RecentRefusalsService,
  ParkedEventsService,
  Publisher,
];

@Global()
@Module({
  controllers: [EventsController, IngestController],
  providers: [
    ...EXPORTED,
    ActivityCounter,
    AuditSampler,
    BacklogsService,
    EventMetrics,
    EventStore,
    HintRecorder,
    IngestionService,
    OutboxService,
    WriteBehind,
  ],
  exports: EXPORTED,
})
export class EventsModule {}
