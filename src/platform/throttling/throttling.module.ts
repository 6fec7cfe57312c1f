/**
 * Rate limits, as the named limits of @nestjs/throttler. A route has one, which it shares with the other
 * routes that name it. With Redis the replicas count together. While Redis is away each counts alone, and no
 * request fails for it.
 */

import { Module, type OnApplicationShutdown } from '@nestjs/common';
import { InjectThrottlerStorage, ThrottlerModule, type ThrottlerStorage } from '@nestjs/throttler';
import { Settings } from '../config/settings.js';
import { Clock } from '../runtime/clock.js';
import { Logger } from '../runtime/logger.js';
import { AddressThrottlingGuard } from './address-throttling.guard.js';
import { MemoryCounters } from './memory-counters.js';
import { namedLimits } from './named-limits.js';
import { RedisCounters } from './redis-counters.js';
import { SharedWindows } from './shared-windows.js';

@Module({
  imports: [
    ThrottlerModule.forRootAsync({
      inject: [Settings, Clock, Logger],
      useFactory: async (settings: Settings, clock: Clock, logger: Logger) => {
        const local = new MemoryCounters(clock);
        const windows = settings.redisUrl && new SharedWindows(settings.redisUrl, settings);
        const storage = windows ? new RedisCounters(windows, local, logger, clock) : local;
        if (storage instanceof RedisCounters) await storage.start();
        return { throttlers: namedLimits(settings), storage };
      },
    }),
  ],
  providers: [AddressThrottlingGuard],
  exports: [AddressThrottlingGuard],
})
export class ThrottlingModule implements OnApplicationShutdown {
  constructor(@InjectThrottlerStorage() private readonly counters: ThrottlerStorage) {}

  onApplicationShutdown(): void {
    if (this.counters instanceof RedisCounters) this.counters.close();
  }
}
