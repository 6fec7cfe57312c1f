import { Injectable } from '@nestjs/common';
import { Settings } from '../config/settings.js';

/** Builds every link from the issuer setting, never from a request's headers. */
@Injectable()
export class Site {
  readonly origin: string;
  /** The issuer's path without a trailing slash; empty for most issuers. */
  readonly basePath: string;
  readonly secure: boolean;
  /** Other URLs of the token endpoint, which a client's assertion may be addressed to. */
  readonly tokenAliases: string[] = [];

  constructor({ issuer }: Settings) {
    const url = new URL(issuer);
    this.origin = url.origin;
    this.basePath = url.pathname.replace(/\/$/, '');
    this.secure = url.protocol === 'https:';
  }

  /** For links and redirects between our own pages. */
  path(route: string, query: Query = {}): string {
    return withQuery(this.basePath + route, query);
  }

  url(route: string, query: Query = {}): string {
    return this.origin + this.path(route, query);
  }

  /** The URL that a request was sent to, without its query. It may be an alias of its route's. */
  calledBy({ originalUrl }: { originalUrl: string }): string {
    return this.url(this.routeOf(originalUrl).split('?', 1)[0] ?? '');
  }

  /** The route that a requested URL stands for. It works whether or not a proxy has stripped the issuer's path. */
  routeOf(url: string): string {
    const { basePath } = this;
    if (!basePath) return url;
    // RFC 8414 §3.1 puts the issuer's path after the well-known name.
    const [, wellKnown, after] = /^(\/\.well-known\/[\w-]+)(\/[^?]*?)\/?(?:\?|$)/.exec(url) ?? [];
    if (wellKnown && after === basePath) return wellKnown;
    if (!url.startsWith(basePath)) return url;
    const rest = url.slice(basePath.length);
    if (rest === '' || rest.startsWith('?')) return `/${rest}`;
    return rest.startsWith('/') ? rest : url;
  }
}

export type Query = Record<string, string | undefined>;

/** Appends parameters and leaves what is already there untouched (RFC 6749 §3.1.2). */
export function withQuery(url: string, query: Query): string {
  const encoded = Object.entries(query)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeURIComponent(value)}`))
    .join('&');
  if (encoded === '') return url;
  const [front = ''] = url.split('#', 1);
  return `${front}${front.includes('?') ? '&' : '?'}${encoded}${url.slice(front.length)}`;
}
