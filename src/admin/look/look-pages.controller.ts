import { Controller, Get, Res } from '@nestjs/common';
import { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { queryOf, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { nameOfLanguage } from '../../platform/i18n/language-tags.js';
import { LanguagesService, type Reader } from '../../platform/i18n/languages.service.js';
import { template } from '../../platform/views/template.js';
import { type ContentPolicy, ViewsService } from '../../platform/views/views.service.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { readChoice, readText } from '../list-query.js';
import { LookPreviewsService, PREVIEW_GROUPS } from './look-previews.service.js';

const ROUTE = '/admin/look';
const PAGE = template(import.meta.url, 'look.hbs');

/** No form of a preview can be sent. */
const FRAMED: ContentPolicy = { 'frame-ancestors': "'self'", 'form-action': "'none'" };

@Controller(ROUTE)
export class LookPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly previews: LookPreviewsService,
    private readonly clients: ClientsService,
    private readonly languages: LanguagesService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Get()
  @DashboardRoute('read')
  async show(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { item, reader, client, clientId } = await this.read(query);
    const { tag: language, direction } = reader.language;
    this.dashboard.show(reply, PAGE, {
      section: 'look',
      lead: 'What users see, with sample data. To change it, put a theme into `OAUTH2_THEME_DIR`, or give a client a look of its own.',
      hasFrame: true,
      groups: PREVIEW_GROUPS,
      languages: this.languages.tags.map((tag) => ({ tag, name: nameOfLanguage(tag) })),
      item,
      language,
      direction,
      clientId,
      unknownClient: clientId && !client,
      isFull: readChoice(query, 'width', ['phone', 'full']) === 'full',
      frame: this.site.path(`${ROUTE}/frame`, { item, language, client_id: client?.id }),
      mail: this.previews.mail(item, reader),
    });
  }

  @Get('frame')
  @DashboardRoute('read')
  async showFrame(@Res() reply: Reply): Promise<void> {
    const { item, reader, client } = await this.read(queryOf(reply.request));
    const mail = this.previews.mail(item, reader);
    const html = mail?.html ?? (await this.previews.page(item, reader, client));
    // Its links would lead to pages that refuse to be framed. Mail has its styles inline.
    this.views.sendHtml(
      reply,
      html.replace(/(<a\b[^>]*? href=")[^"]*/g, '$1#'),
      mail ? { ...FRAMED, 'style-src': "'unsafe-inline'" } : FRAMED,
    );
  }

  private async read(
    query: RequestParams,
  ): Promise<{ item: string; reader: Reader; clientId?: string; client?: Client }> {
    const items = PREVIEW_GROUPS.flatMap((group) => group.items.map(({ id }) => id));
    const clientId = readText(query, 'client_id');
    return {
      item: readChoice(query, 'item', items) ?? 'sign-in',
      reader: this.languages.readerFor({ uiLocales: readChoice(query, 'language', this.languages.tags) }),
      clientId,
      client: await this.clients.find(clientId ?? ''),
    };
  }
}
