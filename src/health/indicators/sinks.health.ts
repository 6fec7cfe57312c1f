import { Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { Publisher } from '../../events/publishing/publisher.js';

/** Up while every configured event sink is healthy. */
@Injectable()
export class SinksHealthIndicator {
  constructor(
    private readonly indicators: HealthIndicatorService,
    private readonly publisher: Publisher,
  ) {}

  async check(): Promise<HealthIndicatorResult<'sinks'>> {
    const indicator = this.indicators.check('sinks');
    const sinks = await this.publisher.health();
    return sinks.every(({ healthy }) => healthy) ? indicator.up({ sinks }) : indicator.down({ sinks });
  }
}
