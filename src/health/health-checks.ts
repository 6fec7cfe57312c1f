import { Injectable, ServiceUnavailableException } from '@nestjs/common';
import { HealthCheckService, HealthIndicatorService } from '@nestjs/terminus';
import type { HealthCheckResult, HealthIndicatorResult } from '@nestjs/terminus';
import { Database } from '../platform/database/database.js';
import { Lifecycle } from '../platform/runtime/lifecycle.js';

export interface Health {
  database: boolean;
  /** False once the server has been told to stop. */
  accepting: boolean;
}

@Injectable()
export class HealthChecks {
  constructor(
    private readonly terminus: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
    private readonly database: Database,
    private readonly lifecycle: Lifecycle,
  ) {}

  async run(): Promise<Health> {
    const { details } = await this.terminus
      .check([() => this.checkDatabase(), () => this.checkAccepting()])
      .catch((error: unknown) => {
        if (error instanceof ServiceUnavailableException) return error.getResponse() as HealthCheckResult;
        throw error;
      });
    return { database: details.database?.status === 'up', accepting: details.accepting?.status === 'up' };
  }

  private async checkDatabase(): Promise<HealthIndicatorResult> {
    const indicator = this.indicators.check('database');
    return (await this.database.answers()) ? indicator.up() : indicator.down();
  }

  private checkAccepting(): HealthIndicatorResult {
    const indicator = this.indicators.check('accepting');
    return this.lifecycle.draining ? indicator.down() : indicator.up();
  }
}
