import { text } from '../i18n/text.js';
import { mediaTypeOf, rawBodyOf } from './body.js';
import type { Refusal } from './refusal.js';
import { header, pathOf, type Request } from './request.js';
import { type Site, withQuery } from './site.js';

/** The link on an error page that lets its reader go on with what they were doing. */
export function nextLinkFor(request: Request, refusal: Refusal, site: Site): Refusal['next'] {
  const { next } = refusal;
  if (next)
    return next.href.includes('ui_locales=')
      ? next
      : { ...next, href: withQuery(next.href, { ui_locales: request.uiLocales }) };
  if (request.method === 'GET') {
    const passes = refusal.status === 429 || refusal.status >= 500;
    return passes ? { label: text('action.try_again'), href: site.url(request.url) } : undefined;
  }
  const form = formPageOf(request, site);
  return form ? { label: text('action.back_to_form'), href: site.path(form) } : undefined;
}

/** The route of our own page that a form was posted from. */
export function formPageOf(request: Request, site: Site): string | undefined {
  const referrer = URL.parse(header(request, 'referer') ?? '');
  if (!referrer || (referrer.origin !== site.origin && referrer.host !== request.headers.host))
    return undefined;
  const route = site.routeOf(referrer.pathname + referrer.search);
  // A browser would read the second slash as the start of another host's name.
  if (route.startsWith('//')) return undefined;
  if (route !== pathOf(request) || mediaTypeOf(request) !== 'application/x-www-form-urlencoded') return route;
  // A form that was shown again after a mistake has lost its query, and carries that in its fields.
  const fields = new URLSearchParams(rawBodyOf(request).toString());
  const carried = ['return_to', 'client_id', 'token', 'ui_locales'].map(
    (name) => [name, fields.get(name) || undefined] as const,
  );
  return withQuery(route, Object.fromEntries(carried));
}
