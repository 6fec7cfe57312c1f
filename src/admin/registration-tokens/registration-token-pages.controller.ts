import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import {
  RegistrationTokenFields,
  RegistrationTokensService,
} from '../../clients/registration/registration-tokens.service.js';
import { Settings } from '../../platform/config/settings.js';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { FormEditor, type FormPage } from '../dashboard/form-editor.js';
import { FormLayout } from '../dashboard/form-layout.js';
import { pagingOf } from '../dashboard/paging.js';
import { byId, pageOf, readListQuery } from '../list-query.js';

const ROUTE = '/admin/registration-tokens';
const LIST_PAGE = template(import.meta.url, 'registration-tokens.hbs');

const NEW_PAGE: FormPage<RegistrationTokenFields> = {
  section: 'registrationTokens',
  title: 'New registration token',
  layout: new FormLayout(RegistrationTokenFields, [
    {
      title: 'Token',
      about: 'Its holder sends it as a bearer token to `/clients/register`.',
      fields: { description: 'Description', max_uses: 'Uses', expires_in: 'Lifetime' },
    },
  ]),
  button: 'Create token',
  back: ROUTE,
};

@Controller(ROUTE)
export class RegistrationTokenPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly editor: FormEditor,
    private readonly tokens: RegistrationTokensService,
    private readonly settings: Settings,
  ) {}

  @Get()
  @DashboardRoute('readClients')
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = pageOf(await this.tokens.list(), byId, readListQuery(query));
    this.dashboard.show(reply, LIST_PAGE, {
      section: 'registrationTokens',
      lead: 'Each lets its holder register clients at `/clients/register`, without being an administrator.',
      action: { label: 'New token', needs: 'clients', route: `${ROUTE}/new` },
      registration: this.settings.registration,
      paging: pagingOf(ROUTE, query, [], next),
      tokens: items,
    });
  }

  @Get('new')
  @DashboardRoute('clients')
  showNew(@Res() reply: Reply): void {
    this.editor.showNew(reply, NEW_PAGE);
  }

  @Post('new')
  @DashboardRoute('clients')
  create(@Res() reply: Reply): Promise<void> {
    return this.editor.create(reply, NEW_PAGE, async (tx, fields) => ({
      route: ROUTE,
      message: 'The token was created.',
      secret: { label: 'Registration token', value: (await this.tokens.create(tx, fields)).token },
    }));
  }

  @Post(':id/delete')
  @DashboardRoute('clients')
  delete(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.dashboard.confirm(reply, {
      section: 'registrationTokens',
      title: 'Delete this registration token?',
      consequence: 'It can register no more clients. Those that it has registered stay.',
      button: 'Delete token',
      back: ROUTE,
      lock: (tx) => this.tokens.get(id, tx),
      change: (tx) => this.tokens.delete(tx, id),
      done: 'The token was deleted.',
    });
  }
}
