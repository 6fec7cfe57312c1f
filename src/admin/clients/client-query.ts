import type { ClientQuery } from '../../clients/client-directory.js';
import type { Parameters } from '../../platform/http/parameters.js';
import { readChoice, readFlag, readListQuery } from '../list-query.js';
import { SOURCES } from './client-labels.js';

export function readClientQuery(query: Parameters): ClientQuery {
  return {
    ...readListQuery(query),
    source: readChoice(query, 'source', SOURCES),
    disabled: readFlag(query, 'disabled'),
  };
}
