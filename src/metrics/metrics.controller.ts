import { Controller, Get, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { PrometheusController } from '@willsoto/nestjs-prometheus';
import { ApiText } from '../platform/http/openapi.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { MetricsService } from './metrics.service.js';

@ApiTags('Operations')
@Controller()
export class MetricsController extends PrometheusController {
  constructor(private readonly metrics: MetricsService) {
    super();
  }

  @Get()
  @Route({ access: 'anyone', management: 'only' })
  @ApiOperation({ summary: 'Read the metrics', description: 'Only on the management port, when one is set.' })
  @ApiText("Metrics in Prometheus's text format.")
  override async index(@Res({ passthrough: true }) reply: Reply): Promise<string> {
    await this.metrics.refresh();
    return super.index(reply);
  }
}
