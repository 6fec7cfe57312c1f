import { Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { InjectThrottlerStorage, type ThrottlerStorage } from '@nestjs/throttler';
import { isShared } from '../../platform/throttling/redis-counters.js';

/** Up while the rate limits are shared. It reports the counters' own probe, which runs every few seconds. */
@Injectable()
export class RedisHealthIndicator {
  constructor(
    private readonly indicators: HealthIndicatorService,
    @InjectThrottlerStorage() private readonly counters: ThrottlerStorage,
  ) {}

  check(): HealthIndicatorResult<'redis'> {
    const indicator = this.indicators.check('redis');
    return isShared(this.counters)
      ? indicator.up()
      : indicator.down({ message: 'Redis is unavailable, so each replica counts rate limits alone' });
  }
}
