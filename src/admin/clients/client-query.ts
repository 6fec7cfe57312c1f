import type { ClientQuery } from '../../clients/client-query.service.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { readChoice, readFlag, readListQuery } from '../list-query.js';
import { SOURCES } from './client-labels.js';

export function readClientQuery(query: RequestParams): ClientQuery {
  return {
    ...readListQuery(query),
    source: readChoice(query, 'source', SOURCES),
    disabled: readFlag(query, 'disabled'),
  };
}
