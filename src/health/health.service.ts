import { Injectable, ServiceUnavailableException } from '@nestjs/common';
import { type HealthCheckResult, HealthCheckService, type HealthIndicatorFunction } from '@nestjs/terminus';
import { Settings } from '../platform/config/settings.js';
import { DatabaseHealthIndicator } from './indicators/database.health.js';
import { RedisHealthIndicator } from './indicators/redis.health.js';
import { SigningKeysHealthIndicator } from './indicators/signing-keys.health.js';
import { SinksHealthIndicator } from './indicators/sinks.health.js';

@Injectable()
export class HealthService {
  constructor(
    private readonly terminus: HealthCheckService,
    private readonly database: DatabaseHealthIndicator,
    private readonly signingKeys: SigningKeysHealthIndicator,
    private readonly redis: RedisHealthIndicator,
    private readonly sinks: SinksHealthIndicator,
    private readonly settings: Settings,
  ) {}

  async isDatabaseUp(): Promise<boolean> {
    const { details } = await this.run([() => this.database.check()]);
    return details.database?.status === 'up';
  }

  details(): Promise<HealthCheckResult> {
    return this.run([
      () => this.database.check(),
      () => this.signingKeys.check(),
      ...(this.settings.redisUrl ? [() => this.redis.check()] : []),
      () => this.sinks.check(),
    ]);
  }

  /** Terminus throws a result that is not healthy, which the exception filter would turn into an OAuth error. */
  private run(indicators: HealthIndicatorFunction[]): Promise<HealthCheckResult> {
    return this.terminus.check(indicators).catch((error: unknown) => {
      if (error instanceof ServiceUnavailableException) return error.getResponse() as HealthCheckResult;
      throw error;
    });
  }
}
