import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import { KeyRotationService } from '../../keys/key-rotation.service.js';
import { Settings } from '../../platform/config/settings.js';
import type { Reply } from '../../platform/http/request.js';
import { DAY } from '../../platform/runtime/clock.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { KeySummariesService } from './key-summaries.service.js';

const ROUTE = '/admin/keys';
const PAGE = template(import.meta.url, 'keys.hbs');

@Controller(ROUTE)
export class KeyPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly summaries: KeySummariesService,
    private readonly rotation: KeyRotationService,
    private readonly settings: Settings,
  ) {}

  @Get()
  @DashboardRoute('read')
  async list(@Res() reply: Reply): Promise<void> {
    const days = Number((this.settings.keyRotationInterval / DAY).toPrecision(3));
    this.dashboard.show(reply, PAGE, {
      section: 'keys',
      lead: `Keys rotate by themselves every ${days} days. Each is published before it signs, and until its last token has expired.`,
      action: { label: 'Rotate now', route: `${ROUTE}/rotate`, needs: 'admin', posts: true },
      keys: await this.summaries.all(),
      accessTokenAlgorithm: this.settings.jwtAlgorithm,
    });
  }

  @Post('rotate')
  @DashboardRoute('admin')
  rotate(@Res() reply: Reply): Promise<void> {
    return this.dashboard.confirm(reply, {
      section: 'keys',
      title: 'Rotate the signing keys?',
      consequence:
        'The next keys take over: at once if they have been published for five minutes, else when they have. ' +
        'Tokens that were already issued stay valid.',
      button: 'Rotate keys',
      back: ROUTE,
      change: (tx) => this.rotation.rotate(tx),
      done: 'The keys were rotated. Each successor signs from the time shown below.',
    });
  }

  @Post(':kid/withdraw')
  @DashboardRoute('admin')
  withdraw(@Param('kid') kid: string, @Res() reply: Reply): Promise<void> {
    return this.dashboard.confirm(reply, {
      section: 'keys',
      title: 'Withdraw this key?',
      consequence:
        `Do this only if the key ${kid} has leaked. Every token that it signed stops working here at once, ` +
        'and at your APIs when they next fetch the key set. Its successor takes over. This cannot be undone.',
      button: 'Withdraw key',
      back: ROUTE,
      change: (tx) => this.rotation.withdraw(tx, kid),
      done: 'The key was withdrawn.',
    });
  }
}
