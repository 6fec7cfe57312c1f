import { InjectThrottlerStorage, type ThrottlerStorage } from '@nestjs/throttler';
import { Injectable } from '@nestjs/common';
import { Settings } from '../platform/config/settings.js';
import { Database } from '../platform/database/database.js';
import { HttpServer } from '../platform/http/http-server.js';
import { isShared } from '../platform/throttling/redis-counters.js';
import { MetricsService } from './metrics.service.js';

/** How full the server is, and whether what it needs is there. Read at each scrape, at no cost to requests. */
@Injectable()
export class CapacityMetrics {
  constructor(
    metrics: MetricsService,
    { shedder }: HttpServer,
    database: Database,
    @InjectThrottlerStorage() counters: ThrottlerStorage,
    settings: Settings,
  ) {
    const shed = metrics.counter('http_requests_shed_total', 'Requests refused because of overload.');
    shedder.onShed = () => shed.inc();

    const inFlight = metrics.gauge('http_requests_in_flight', 'Requests being worked on.');
    const pool = metrics.gauge('db_connections', 'Connections in the pool.', ['state']);
    const waiting = metrics.gauge('db_connection_waiters', 'Queries waiting for a connection.');
    const databaseUp = metrics.gauge('db_up', '1 if the database answers.');
    metrics.beforeScrape(async () => {
      const { totalCount, idleCount, waitingCount } = database.pool;
      inFlight.set(shedder.inFlight);
      pool.set({ state: 'idle' }, idleCount);
      pool.set({ state: 'busy' }, totalCount - idleCount);
      waiting.set(waitingCount);
      databaseUp.set(Number(await database.ping()));
    });

    if (settings.redisUrl) {
      const redisUp = metrics.gauge('rate_limit_redis_up', '1 if rate limits are shared through Redis.');
      metrics.beforeScrape(() => redisUp.set(Number(isShared(counters))));
    }
  }
}
