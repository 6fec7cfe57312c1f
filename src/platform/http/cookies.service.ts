import { Injectable } from '@nestjs/common';
import { parseCookie, stringifySetCookie } from 'cookie';
import type { Reply, Request } from './request.js';
import { Site } from './site.js';

/** Such a request comes without our cookies. The GET that follows a redirect to ourselves has them. */
export function isCrossSitePost(request: Request): boolean {
  return request.method === 'POST' && request.headers['sec-fetch-site'] === 'cross-site';
}

/** Cookies that other sites' forms do not carry and, unless stated, that scripts cannot read. */
@Injectable()
export class CookiesService {
  constructor(private readonly site: Site) {}

  read(request: Request, name: string): string | undefined {
    return parseCookie(request.headers.cookie ?? '')[this.fullName(name)] || undefined;
  }

  write(reply: Reply, name: string, value: string, maxAge: number, { httpOnly = true } = {}): void {
    const { secure } = this.site;
    const attributes = {
      maxAge,
      secure,
      httpOnly,
      sameSite: 'lax',
      path: this.site.basePath || '/',
    } as const;
    reply.header('set-cookie', stringifySetCookie({ name: this.fullName(name), value, ...attributes }));
  }

  clear(reply: Reply, name: string): void {
    this.write(reply, name, '', 0);
  }

  /** With `__Host-`, browsers do not let a sibling subdomain set the cookie. It needs `Path=/`. */
  private fullName(name: string): string {
    if (!this.site.secure) return `portico_${name}`;
    return `${this.site.basePath ? '__Secure-' : '__Host-'}portico_${name}`;
  }
}
