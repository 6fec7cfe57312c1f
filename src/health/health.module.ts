/**
 * The probes, on Terminus indicators. `/health` and `/ready` depend on the database alone, since the server
 * works on without Redis or a sink, and `/live` depends on nothing. The other indicators show only on the
 * management port.
 */

import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { KeysModule } from '../keys/keys.module.js';
import { HealthController } from './health.controller.js';
import { HealthService } from './health.service.js';
import { DatabaseHealthIndicator } from './indicators/database.health.js';
import { RedisHealthIndicator } from './indicators/redis.health.js';
import { SigningKeysHealthIndicator } from './indicators/signing-keys.health.js';
import { SinksHealthIndicator } from './indicators/sinks.health.js';

@Module({
  imports: [TerminusModule.forRoot({ logger: false }), KeysModule],
  controllers: [HealthController],
  providers: [
    HealthService,
    DatabaseHealthIndicator,
    RedisHealthIndicator,
    SigningKeysHealthIndicator,
    SinksHealthIndicator,
  ],
  exports: [HealthService],
})
export class HealthModule {}
