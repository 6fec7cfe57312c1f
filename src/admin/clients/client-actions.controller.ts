import { Controller, Param, Post, Res } from '@nestjs/common';
import { ClientQueryService } from '../../clients/client-query.service.js';
import type { Reply } from '../../platform/http/request.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { ClientChangesService } from './client-changes.service.js';
import { routeOf } from './client-labels.js';

@Controller('admin/clients/:id')
export class ClientActionsController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly queries: ClientQueryService,
    private readonly changes: ClientChangesService,
  ) {}

  @Post('revoke-tokens')
  @DashboardRoute('clients')
  async revokeTokens(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const client = await this.queries.get(id);
    await this.dashboard.confirm(reply, {
      section: 'clients',
      title: `Revoke all tokens of ${client.name}?`,
      consequence:
        'Its refresh tokens stop working, and its access tokens are reported inactive. It can get new ones. ' +
        'An API that only checks signatures accepts an access token until it expires.' +
        (client.managementTokenHash ? ' Its registration access token ends for good.' : ''),
      button: 'Revoke all tokens',
      back: routeOf(client),
      lock: this.changes.lockOn(id),
      change: (tx, current) => this.changes.revokeTokens(tx, current),
      done: 'All of its tokens were revoked.',
    });
  }

  @Post('disable')
  @DashboardRoute('clients')
  async disable(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const client = await this.queries.get(id);
    await this.dashboard.confirm(reply, {
      section: 'clients',
      title: `Disable ${client.name}?`,
      consequence: 'All of its requests are refused and its tokens are revoked. You can enable it again.',
      button: 'Disable client',
      back: routeOf(client),
      lock: this.changes.lockOn(id),
      change: (tx, current) => this.changes.update(tx, current, { disabled: true }),
      done: 'The client was disabled.',
    });
  }

  @Post('enable')
  @DashboardRoute('clients')
  enable(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.dashboard.edit(reply, this.changes.lockOn(id), async (tx, current) => {
      const { client } = await this.changes.update(tx, current, { disabled: false });
      return { route: routeOf(client), message: 'The client was enabled.' };
    });
  }

  @Post('delete')
  @DashboardRoute('clients')
  async delete(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const client = await this.queries.get(id);
    await this.dashboard.confirm(reply, {
      section: 'clients',
      title: `Delete ${client.name}?`,
      consequence:
        "Its settings, its secret, its tokens, the roles that it defines and its users' consents are deleted. This cannot be undone." +
        (client.source === 'metadata-document'
          ? ' Its next request makes it anew from its document; to keep it out, disable it.'
          : ''),
      button: 'Delete client',
      back: routeOf(client),
      shown: client,
      lock: this.changes.lockOn(id),
      change: (tx, current) => this.changes.delete(tx, current),
      done: 'The client was deleted.',
      next: '/admin/clients',
    });
  }
}
