import type { RequestParams } from '../../platform/http/request-params.js';
import { withQuery, type Query } from '../../platform/http/site.js';

/** What a list page needs to fill in its filter form again and to link to its other pages. */
export interface Paging {
  route: string;
  filters: Query;
  isFiltered: boolean;
  first?: string;
  next?: string;
}

export function pagingOf(route: string, query: RequestParams, filterNames: string[], next?: string): Paging {
  const filters = Object.fromEntries(filterNames.map((name) => [name, query.get(name)]));
  const kept = { ...filters, limit: query.get('limit') };
  return {
    route,
    filters,
    isFiltered: Object.values(filters).some(Boolean),
    first: query.get('cursor') && withQuery(route, kept),
    next: next && withQuery(route, { ...kept, cursor: next }),
  };
}
