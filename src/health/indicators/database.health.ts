import { Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { Database } from '../../platform/database/database.js';

/** Up while the database answers promptly. */
@Injectable()
export class DatabaseHealthIndicator {
  constructor(
    private readonly indicators: HealthIndicatorService,
    private readonly database: Database,
  ) {}

  async check(): Promise<HealthIndicatorResult<'database'>> {
    const indicator = this.indicators.check('database');
    const isUp = await this.database.ping();
    const { totalCount, idleCount, waitingCount } = this.database.pool;
    const pool = { connections: totalCount, idle: idleCount, waiting: waitingCount };
    return isUp ? indicator.up(pool) : indicator.down({ ...pool, message: 'the database does not answer' });
  }
}
