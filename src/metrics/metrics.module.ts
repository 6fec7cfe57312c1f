/**
 * Serves Prometheus metrics. Other modules declare their own through `MetricsService`. Labels take their
 * values from fixed sets, so that no caller can add a time series.
 */

import { Global, Module } from '@nestjs/common';
import { PrometheusModule } from '@willsoto/nestjs-prometheus';
import { CapacityMetrics } from './capacity-metrics.js';
import { MetricsController } from './metrics.controller.js';
import { METRIC_PREFIX, MetricsService } from './metrics.service.js';
import { PlatformMetrics } from './platform-metrics.js';

@Global()
@Module({
  imports: [
    PrometheusModule.register({
      controller: MetricsController,
      defaultMetrics: { enabled: true, config: { prefix: METRIC_PREFIX } },
    }),
  ],
  providers: [MetricsService, PlatformMetrics, CapacityMetrics],
  exports: [MetricsService],
})
export class MetricsModule {}
