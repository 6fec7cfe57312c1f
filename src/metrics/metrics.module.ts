import { Global, Module } from '@nestjs/common';
import { PrometheusModule } from '@willsoto/nestjs-prometheus';
import { CapacityMetrics } from './capacity-metrics.js';
import { MetricsController } from './metrics.controller.js';
import { METRIC_PREFIX, Metrics } from './metrics.js';
import { PlatformMetrics } from './platform-metrics.js';

@Global()
@Module({
  imports: [
    PrometheusModule.register({
      controller: MetricsController,
      defaultMetrics: { enabled: true, config: { prefix: METRIC_PREFIX } },
    }),
  ],
  providers: [Metrics, PlatformMetrics, CapacityMetrics],
  exports: [Metrics],
})
export class MetricsModule {}
