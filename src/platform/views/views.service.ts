import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Settings } from '../config/settings.js';
import { randomToken } from '../crypto/random.js';
import { type Reply, type Request, wishesOf } from '../http/request.js';
import { Site } from '../http/site.js';
import { Language } from '../i18n/language.js';
import { LanguagesService, type Preferences, type Reader } from '../i18n/languages.service.js';
import { Text } from '../i18n/text.js';
import { Logger } from '../runtime/logger.js';
import { type Fragment, STYLESHEET, Theme } from '../theme/theme.js';
import { AssetsService, themeAsset } from './assets.service.js';
import { handlebars, registerPartial, type Template } from './template.js';
import './text-helpers.js';

registerPartial('document', import.meta.url, 'document.hbs');
registerPartial('script', import.meta.url, 'script.hbs');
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
  'font-src': "'self' data:",
  'connect-src': "'self'",
  'base-uri': "'none'",
  'frame-ancestors': "'none'",
};

export type ContentPolicy = Partial<
  Record<keyof typeof CONTENT_POLICY | 'form-action' | 'frame-src', string>
>;

/** What a client shows on the pages in place of the server's own name, logo and colour. */
export interface Branding {
  brand_name?: string;
  brand_logo?: string;
  brand_color?: string;
}

/** Whom a page is shown to. A request says this, and so does a preview. */
export interface Audience {
  reader: Reader;
  branding?: Branding;
  /** For the page's forms to carry on. */
  uiLocales?: string;
  /** The page then runs no script that acts by itself. */
  isPreview?: boolean;
}

declare module 'fastify' {
  interface FastifyRequest {
    /** Those of the user whom the page is for, once they are known. */
    preferences: Preferences | undefined;
    /** That of the client which the page is about. */
    branding: Branding | undefined;
  }
}

/**
 * Renders pages. Templates also see `@base`, the issuer's path, `@assets`, the URLs of static files, `@brand`, with a
 * `name` and a `logo`, `@theme`, the members of {@link Audience}, and `@formId`, which tells this rendering from any other.
 */
@Injectable()
export class ViewsService implements OnApplicationBootstrap {
  /** Set by `SessionsService`. It gives a request the preferences of whoever is signed in. */
  identifyReader?: (request: Request) => Promise<unknown>;

  constructor(
    private readonly site: Site,
    private readonly assets: AssetsService,
    private readonly languages: LanguagesService,
    private readonly theme: Theme,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {}

  onApplicationBootstrap(): void {
    for (const warning of this.theme.warnings) this.logger.warn(warning);
  }

  readerOf(request: Request): Reader {
    if (request.actor) return this.languages.administrator;
    return this.languages.readerFor(wishesOf(request), request.preferences);
  }

  send<Data>(reply: Reply, page: Template<Data>, data: Data, policy: ContentPolicy = {}): void {
    const { request } = reply;
    const { branding, uiLocales } = request;
    this.sendHtml(
      reply,
      this.render(page, data, { reader: this.readerOf(request), branding, uiLocales }),
      policy,
    );
  }

  render<Data>(page: Template<Data>, data: Data, audience: Audience): string {
    const { urls } = this.assets;
    const { language } = audience.reader;
    return page(data, {
      ...audience,
      lang: language.tag,
      dir: language.direction,
      base: this.site.basePath,
      assets: urls,
      brand: this.brandOf(audience.branding),
      theme: {
        stylesheet: urls[themeAsset(STYLESHEET)],
        header: this.fill(this.theme.header, language),
        footer: this.fill(this.theme.footer, language),
      },
      formId: randomToken(12),
    });
  }

  sendHtml(reply: Reply, html: string, policy: ContentPolicy): void {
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

  private brandOf({ brand_name, brand_logo, brand_color }: Branding = {}): object {
    const { urls, logo } = this.assets;
    const own = brand_logo && (brand_logo.startsWith('data:') ? brand_logo : urls[themeAsset(brand_logo)]);
    return {
      name: brand_name ?? this.settings.brandName,
      logo: own ?? urls[logo],
      accent: brand_color && this.assets.accentUrl(brand_color),
    };
  }

  private fill(fragment: Fragment, language: Language): string {
    const pieces = fragment.map((piece) => {
      if (typeof piece === 'string') return piece;
      if ('file' in piece) return handlebars.escapeExpression(this.assets.urls[themeAsset(piece.file)] ?? '');
      const words = handlebars.escapeExpression(language.plain(new Text(piece.text)));
      // It may exist only in English, on a page that runs the other way.
      return piece.inAttribute ? words : `<bdi>${words}</bdi>`;
    });
    return pieces.join('');
  }
}
