import { Injectable } from '@nestjs/common';
import { Settings } from '../config/settings.js';
import { randomToken } from '../crypto/random.js';
import type { Reply } from '../http/request.js';
import { Site } from '../http/site.js';
import { AssetsService } from './assets.service.js';
import { registerPartial, type Template } from './template.js';

registerPartial('document', import.meta.url, 'document.hbs');
registerPartial('card', import.meta.url, 'card.hbs');
registerPartial('form-token', import.meta.url, 'form-token.hbs');

/**
 * There is no `form-action`: Chromium applies it to every redirect after a form, including the app's own.
 * Nor is there a Cross-Origin-Opener-Policy, which would cut a sign-in popup off from its opener.
 */
const CONTENT_POLICY = {
  'default-src': "'none'",
  'style-src': "'self'",
  'script-src': "'self'",
  'img-src': "'self' data:",
  'connect-src': "'self'",
  'base-uri': "'none'",
  'frame-ancestors': "'none'",
};

export type ContentPolicy = Partial<Record<keyof typeof CONTENT_POLICY | 'form-action', string>>;

/**
 * Renders pages. Templates also see `@base`, the issuer's path, `@assets`, the URLs of static files,
 * `@brand`, with the operator's `name` and `logo`, and `@formId`, which tells this rendering from any other.
 */
@Injectable()
export class ViewsService {
  constructor(
    private readonly site: Site,
    private readonly assets: AssetsService,
    private readonly settings: Settings,
  ) {}

  send<Data>(reply: Reply, page: Template<Data>, data: Data, policy: ContentPolicy = {}): void {
    const { urls, logo } = this.assets;
    const brand = { name: this.settings.brandName, logo: urls[logo] };
    const html = page(data, { base: this.site.basePath, assets: urls, brand, formId: randomToken(12) });
    const directives = Object.entries({ ...CONTENT_POLICY, ...policy }).map((directive) =>
      directive.join(' '),
    );
    reply.header('content-security-policy', directives.join('; '));
    if (!policy['frame-ancestors']) reply.header('x-frame-options', 'DENY');
    // `no-referrer` would make browsers send `Origin: null` with our own forms.
    reply.header('referrer-policy', 'same-origin');
    if (this.site.secure) reply.header('strict-transport-security', 'max-age=31536000');
    void reply.type('text/html; charset=utf-8').send(html);
  }
}
