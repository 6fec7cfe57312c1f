import { Controller, Get, Post, Res } from '@nestjs/common';
import { CLAIM_TARGETS } from '../../access/claims/claim-rule.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { fieldsOf } from '../../platform/http/fields.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { validate } from '../../platform/http/validate.js';
import { template } from '../../platform/views/template.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { MAX_LIMIT, readText } from '../list-query.js';
import { PROTOCOL } from './claim-reasons.js';
import { PreviewRequest, PreviewToken } from './token-preview.js';
import { TokenPreviewsService } from './token-previews.service.js';

const PAGE = template(import.meta.url, 'preview.hbs');
const TITLES = { access_token: 'Access token', id_token: 'ID token', userinfo: 'UserInfo' };
const FIELDS = Object.keys(fieldsOf(PreviewRequest));

@Controller('admin/preview')
export class PreviewPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly previews: TokenPreviewsService,
    private readonly clients: ClientQueryService,
    private readonly users: UserQueryService,
  ) {}

  /** It only fills in the form: a link from elsewhere should not call a hook. */
  @Get()
  @DashboardRoute('read')
  async ask(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    const typed = typedIn(query);
    const login = (await this.users.namesOf([typed.user])).get(typed.user ?? '');
    await this.show(reply, { typed: { ...typed, user: login ?? typed.user } });
  }

  @Post()
  @DashboardRoute('read')
  async run(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    const typed = typedIn(form);
    try {
      const preview = await this.previews.preview(validate(PreviewRequest, typed));
      const tokens = CLAIM_TARGETS.flatMap((target) => {
        const token = preview[target];
        return token ? { id: target, title: TITLES[target], ...rowsOf(token) } : [];
      });
      await this.show(reply, { typed, preview, tokens });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      await this.show(reply.status(error.status), { typed, problem: error.message });
    }
  }

  private async show(reply: Reply, data: object): Promise<void> {
    const { items } = await this.clients.search({ limit: MAX_LIMIT });
    this.dashboard.show(reply, PAGE, {
      section: 'preview',
      lead: "See the tokens that a user or a service would get, and why. Nothing is issued, but the client's token hook is asked.",
      clients: items.map(({ id, name }) => ({ id, name })),
      ...data,
    });
  }
}

function typedIn(given: RequestParams): Record<string, string | undefined> {
  return Object.fromEntries(FIELDS.map((name) => [name, readText(given, name)]));
}

/** Claims that are missing for one reason share a row. The protocol's own, which surprise no one, come last. */
function rowsOf({ claims, reasons }: PreviewToken): object {
  const values = new Map<string, unknown>(Object.entries(claims));
  const missing = new Map<string, string[]>();
  for (const { name, included, reason } of reasons)
    if (!included) missing.set(reason, [...(missing.get(reason) ?? []), name]);
  const present = reasons
    .filter(({ included }) => included)
    .map((item) => ({ ...item, value: JSON.stringify(values.get(item.name)) }));
  return {
    added: present.filter(({ reason }) => reason !== PROTOCOL),
    protocol: present.filter(({ reason }) => reason === PROTOCOL),
    missing: [...missing].map(([reason, names]) => ({ reason, names })),
  };
}
