import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Database } from '../platform/database/database.js';
import { ExpirySweeper } from '../platform/database/expiry-sweeper.js';
import { HttpServer } from '../platform/http/http-server.js';
import { RefusalLog } from '../platform/http/refusal-log.js';
import { MINUTE } from '../platform/runtime/clock.js';
import { VERSION } from '../platform/runtime/package.js';
import { Scheduler } from '../platform/runtime/scheduler.js';
import { MetricsService } from './metrics.service.js';

/** Measures requests, refusals and queries. */
@Injectable()
export class PlatformMetrics implements OnApplicationBootstrap {
  constructor(
    private readonly metrics: MetricsService,
    private readonly sweeper: ExpirySweeper,
    private readonly scheduler: Scheduler,
    http: HttpServer,
    refusals: RefusalLog,
    database: Database,
  ) {
    metrics
      .gauge('build_info', 'Always 1, with the version as a label.', ['version'])
      .set({ version: VERSION }, 1);

    const requests = metrics.counter('http_requests_total', 'Requests answered.', [
      'method',
      'route',
      'status',
    ]);
    const durations = metrics.duration('http_request_duration_seconds', 'Time to answer.', [
      'method',
      'route',
    ]);
    http.fastify.addHook('onResponse', (request, reply, done) => {
      const { method } = request;
      const route = request.routeOptions.url ?? 'unknown';
      requests.inc({ method, route, status: reply.statusCode });
      durations.observe({ method, route }, reply.elapsedTime / 1000);
      done();
    });

    const refused = metrics.counter('refusals_total', 'Requests refused, by error code.', ['error']);
    refusals.onRefusal(({ error }) => refused.inc({ error }));

    const queries = metrics.duration('db_query_duration_seconds', 'Time that a database query took.');
    database.onQuery((seconds) => queries.observe(seconds));
  }

  onApplicationBootstrap(): void {
    const help = 'How long the oldest expired row has been waiting for deletion.';
    const backlog = this.metrics.gauge('expiry_backlog_seconds', help, ['table']);
    this.scheduler.every(MINUTE, 'measure expired rows', async () => {
      for (const { table, seconds } of await this.sweeper.backlog()) backlog.set({ table }, seconds);
    });
  }
}
