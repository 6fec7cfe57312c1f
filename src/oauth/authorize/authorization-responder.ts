import { Injectable } from '@nestjs/common';
import { Settings } from '../../platform/config/settings.js';
import { RefusalLog } from '../../platform/http/refusal-log.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Reply } from '../../platform/http/request.js';
import { withQuery, type Query } from '../../platform/http/site.js';
import { AssetsService } from '../../platform/views/assets.service.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import type { Destination } from './authorization-request.js';

const FORM_POST = template(import.meta.url, 'form-post.hbs');

/** Builds every authorization response, so that each carries `state` and `iss` (RFC 9207). */
@Injectable()
export class AuthorizationResponder {
  constructor(
    private readonly refusals: RefusalLog,
    private readonly views: ViewsService,
    private readonly settings: Settings,
    assets: AssetsService,
  ) {
    assets.add('form-post.js', new URL('form-post.browser.js', import.meta.url));
  }

  send(reply: Reply, { redirectUri, responseMode, state }: Destination, result: Query): void {
    const parameters = { ...result, ...(state !== undefined && { state }), iss: this.settings.issuer };
    if (responseMode === 'query') return void reply.redirect(withQuery(redirectUri, parameters), 302);
    if (responseMode === 'fragment')
      return void reply.redirect(
        `${redirectUri}${redirectUri.includes('#') ? '&' : '#'}${withQuery('', parameters).slice(1)}`,
        302,
      );
    // A silent renewal loads this page in a frame of the app.
    const { origin } = new URL(redirectUri);
    const policy = /^https?:\/\/[\w.-]+(:\d+)?$/.test(origin) ? { 'frame-ancestors': origin } : {};
    this.views.send(reply, FORM_POST, { redirectUri, parameters }, policy);
  }

  /** Runs `work`, and sends a refusal that it throws to the client instead of showing it to the user. */
  async sendingRefusals(reply: Reply, destination: Destination, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.refusals.record(reply.request, error, destination.responseMode === 'form_post' ? 200 : 302);
      this.send(reply, destination, error.body());
    }
  }
}
