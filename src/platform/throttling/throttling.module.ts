import { Module } from '@nestjs/common';
import { ThrottlerModule } from '@nestjs/throttler';
import { Clock } from '../runtime/clock.js';
import { MemoryCounters } from './memory-counters.js';
import { RateLimiter } from './rate-limiter.js';

@Module({
  imports: [
    ThrottlerModule.forRootAsync({
      inject: [Clock],
      // The limits themselves are in RateLimiter, because a client can have its own.
      useFactory: (clock: Clock) => ({ throttlers: [], storage: new MemoryCounters(clock) }),
    }),
  ],
  providers: [RateLimiter],
  exports: [RateLimiter],
})
export class ThrottlingModule {}
