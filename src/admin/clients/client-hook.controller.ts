import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { Client } from '../../clients/client.entity.js';
import { TextField } from '../../platform/http/fields.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Reply, Request } from '../../platform/http/request.js';
import { DashboardRoute } from '../dashboard/dashboard.service.js';
import { type EditPage, FormEditor } from '../dashboard/form-editor.js';
import { FormLayout } from '../dashboard/form-layout.js';
import { ClientChangesService } from './client-changes.service.js';
import { routeOf } from './client-labels.js';
import { clientPageLayout } from './client-pages.controller.js';

class HookFields {
  @TextField({ description: 'Empty it to remove the hook.', format: 'uri', maxLength: 2000 })
  url?: string | null;

  @TextField({
    description: 'Leave it empty to keep the one that it has, or to have the first one generated.',
  })
  secret?: string | null;
}

const FORM = new FormLayout(HookFields, [
  {
    title: 'Token hook',
    about:
      'Your service is asked before each token of this client. It answers 200 with claims to add, 204 with none, or 403 ' +
      'to refuse. Any other answer, or none within two seconds, fails the request.',
    fields: {
      url: { label: 'URL', placeholder: 'https://hooks.example.com/token' },
      secret: { label: 'Signing secret', control: 'password' },
    },
  },
]);

@Controller('admin/clients/:id/hook')
export class ClientHookController {
  constructor(
    private readonly editor: FormEditor,
    private readonly queries: ClientQueryService,
    private readonly changes: ClientChangesService,
  ) {}

  @Get()
  @DashboardRoute('readClients')
  async show(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const client = await this.queries.get(id);
    this.editor.show(reply, await this.page(reply.request, client), client);
  }

  @Post()
  @DashboardRoute('clients')
  async save(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const page = await this.page(reply.request, await this.queries.get(id));
    await this.editor.save(reply, page, async (tx, { url, secret }, client) => {
      if (secret && !url) throw Refusal.invalidField('url', 'is required with a secret');
      const generated =
        url && !secret && !client.settings.token_hook
          ? `whsec_${randomBytes(32).toString('base64')}`
          : undefined;
      await this.changes.update(tx, client, {
        token_hook: url ? { url, secret: secret ?? generated } : undefined,
      });
      return {
        route: routeOf(client, '/hook'),
        message: url ? 'The hook was saved.' : 'The client has no hook now.',
        ...(generated && { secret: { label: 'Signing secret', value: generated } }),
      };
    });
  }

  private async page(request: Request, client: Client): Promise<EditPage<HookFields, Client>> {
    return {
      ...clientPageLayout(client, 'Token hook'),
      lock: this.changes.lockOn(client.id),
      valuesOf: ({ settings }) => ({ url: settings.token_hook?.url }),
      ifStale:
        "Its hook's secret may have been changed meanwhile; its history says. To go ahead, send the form again.",
      layout: FORM,
      locked: await this.changes.explainReadOnly(request, client),
      button: 'Save hook',
      back: routeOf(client),
    };
  }
}
