import { Global, Module } from '@nestjs/common';
import { ActivityCounter } from './activity/activity-counter.js';
import { Activity } from './activity/activity.js';
import { AuditLog } from './audit/audit-log.js';
import { AuditSampler } from './audit/audit-sampler.js';
import { EventMetrics } from './event-metrics.js';
import { EventRecorder } from './event-recorder.js';
import { EventStore } from './event-store.js';
import { EventsController } from './events.controller.js';
import { IngestController } from './ingest/ingest.controller.js';
import { Ingestion } from './ingest/ingestion.js';
import { Backlogs } from './outbox/backlogs.js';
import { Outbox } from './outbox/outbox.js';
import { ParkedEvents } from './outbox/parked-events.js';
import { Publisher } from './publishing/publisher.js';
import { HintRecorder } from './refusals/hint-recorder.js';
import { RecentRefusals } from './refusals/recent-refusals.js';
import { WriteBehind } from './write-behind.js';

const EXPORTED = [EventRecorder, AuditLog, Activity, RecentRefusals, ParkedEvents, Publisher];

@Global()
@Module({
  controllers: [EventsController, IngestController],
  providers: [
    ...EXPORTED,
    ActivityCounter,
    AuditSampler,
    Backlogs,
    EventMetrics,
    EventStore,
    HintRecorder,
    Ingestion,
    Outbox,
    WriteBehind,
  ],
  exports: EXPORTED,
})
export class EventsModule {}
