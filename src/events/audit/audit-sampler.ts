import { Injectable } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { HOUR } from '../../platform/runtime/clock.js';
import type { ServerEvent } from '../server-event.js';
import { auditInsert } from './audit-rows.js';

const MAX_SAMPLES_AN_HOUR = 2000;

/** Puts the first high-volume event of each type, client and hour into the audit log. */
@Injectable()
export class AuditSampler {
  private readonly clientsByType = new Map<string, Set<string>>();
  private hour = 0;
  private taken = 0;
  private waiting: ServerEvent[] = [];

  constructor(private readonly database: Database) {}

  consider(event: ServerEvent, nowMs: number): void {
    const hour = Math.floor(nowMs / (HOUR * 1000));
    if (hour !== this.hour) {
      this.clientsByType.clear();
      this.hour = hour;
      this.taken = this.waiting.length;
    }
    const { type, clientId } = event;
    const seen = this.clientsByType.get(type) ?? new Set();
    if (!clientId || seen.has(clientId) || this.taken >= MAX_SAMPLES_AN_HOUR) return;
    this.clientsByType.set(type, seen.add(clientId));
    this.taken++;
    this.waiting.push(event.asSample());
  }

  async flush(): Promise<void> {
    const samples = [...this.waiting];
    if (samples.length === 0) return;
    const parameters: unknown[] = [];
    const insert = auditInsert(samples, parameters);
    await this.database.manager.query(`${insert} ON CONFLICT DO NOTHING`, parameters);
    this.waiting = this.waiting.slice(samples.length);
  }
}
