import { Global, Module } from '@nestjs/common';
import { PrometheusModule } from '@willsoto/nestjs-prometheus';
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
  providers: [Metrics, PlatformMetrics],
  exports: [Metrics],
})
export class MetricsModule {}
