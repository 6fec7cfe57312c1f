import { Injectable } from '@nestjs/common';
import type { Transaction } from '../platform/database/transaction.js';
import { Clock } from '../platform/runtime/clock.js';
import type { Origin } from '../platform/runtime/origin.js';
import { ActivityCounter } from './activity/activity-counter.js';
import { AuditSampler } from './audit/audit-sampler.js';
import { EventStore } from './event-store.js';
import type { EventFacts } from './event-types.js';
import { Publisher } from './publishing/publisher.js';
import { ServerEvent } from './server-event.js';
import type { SqlChange } from './sql-change.js';

/** How flows report what happened. */
@Injectable()
export class EventRecorder {
  private readonly gathered = new WeakMap<Transaction, ServerEvent[]>();

  constructor(
    private readonly store: EventStore,
    private readonly publisher: Publisher,
    private readonly activity: ActivityCounter,
    private readonly sampler: AuditSampler,
    private readonly clock: Clock,
  ) {}

  /** For a change of state or a sign-in: the event exists if, and only if, the transaction commits. */
  record(tx: Transaction, facts: EventFacts): void {
    const events = this.gathered.get(tx) ?? this.gatherFor(tx);
    events.push(new ServerEvent(tx.origin, facts, this.clock.now()));
    tx.afterCommit(() => this.activity.count(facts, this.clock.now()));
  }

  /**
   * The same for hot paths, in one statement that concurrent requests share, without a transaction.
   * @returns whether the change took effect; if not, there are no events
   */
  async recordWith(origin: Origin, events: EventFacts[], change: SqlChange): Promise<boolean> {
    const now = this.clock.now();
    const made = events.map((facts) => new ServerEvent(origin, facts, now));
    const changed = await this.store.commitWith(change, made);
    if (changed) for (const facts of events) this.activity.count(facts, now);
    return changed;
  }

  /** For high-volume events that change nothing. It never waits and never fails. */
  note(origin: Origin, facts: EventFacts): void {
    const now = this.clock.now();
    const event = new ServerEvent(origin, facts, now);
    this.activity.count(facts, now);
    this.sampler.consider(event, now);
    this.publisher.buffer(event);
  }

  private gatherFor(tx: Transaction): ServerEvent[] {
    const events: ServerEvent[] = [];
    this.gathered.set(tx, events);
    tx.beforeCommit(() => {
      // What a later finisher records starts a new write.
      this.gathered.delete(tx);
      return this.store.write(tx.manager, events);
    });
    tx.afterCommit(() => this.publisher.committed(events));
    return events;
  }
}
