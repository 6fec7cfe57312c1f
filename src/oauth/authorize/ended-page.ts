import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { RefusalLog } from '../../platform/http/refusal-log.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Reply } from '../../platform/http/request.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import type { Destination } from './authorization-request.js';
import type { PendingAuthorization } from './pending-authorization.entity.js';

const PAGE = template(import.meta.url, 'ended.hbs');

const FINISHED = {
  cause: 'the sign-in is already finished; the user went back, or had it open in two tabs',
  fix: 'Go back to the app, which starts a new one if it needs to.',
};
const STALE = {
  cause: 'the sign-in has expired while its page was open',
  fix: 'Choose "Start again" on the page.',
};

/** Where someone can start at the app again, if it is on the web. */
export function homeOf({ settings }: Client, { redirectUri }: Destination): string | undefined {
  const { origin } = new URL(redirectUri);
  return settings.client_uri ?? (origin === 'null' ? undefined : origin);
}

/** For a tab that comes back to a request that is finished or stale. It always offers a way on. */
@Injectable()
export class EndedPage {
  constructor(
    private readonly forms: FormTokensService,
    private readonly refusals: RefusalLog,
    private readonly views: ViewsService,
  ) {}

  send(reply: Reply, client: Client, { id, finished, request }: PendingAuthorization): void {
    const title = finished ? text('request.finished') : text('request.expired');
    this.refusals.record(reply.request, new Refusal('invalid_request', title, finished ? FINISHED : STALE));
    this.views.send(reply.status(400), PAGE, {
      title,
      clientName: client.shownName,
      clientLink: homeOf(client, request),
      restartId: finished ? undefined : id,
      formToken: this.forms.issue(reply),
      requestId: reply.request.id,
    });
  }
}
