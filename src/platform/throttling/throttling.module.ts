import { Module, type OnApplicationShutdown } from '@nestjs/common';
import { InjectThrottlerStorage, ThrottlerModule, type ThrottlerStorage } from '@nestjs/throttler';
import { Settings } from '../config/settings.js';
import { Clock } from '../runtime/clock.js';
import { Logger } from '../runtime/logger.js';
import { MemoryCounters } from './memory-counters.js';
import { RateLimiter } from './rate-limiter.js';
import { RedisCounters } from './redis-counters.js';

@Module({
  imports: [
    ThrottlerModule.forRootAsync({
      inject: [Settings, Clock, Logger],
      useFactory: async ({ redisUrl, issuer }: Settings, clock: Clock, logger: Logger) => {
        const local = new MemoryCounters(clock);
        const storage = redisUrl ? await RedisCounters.open(redisUrl, issuer, local, logger) : local;
        // The limits themselves are in RateLimiter, because a client can have its own.
        return { throttlers: [], storage };
      },
    }),
  ],
  providers: [RateLimiter],
  exports: [RateLimiter],
})
export class ThrottlingModule implements OnApplicationShutdown {
  constructor(@InjectThrottlerStorage() private readonly counters: ThrottlerStorage) {}

  onApplicationShutdown(): void {
    if (this.counters instanceof RedisCounters) this.counters.close();
  }
}
