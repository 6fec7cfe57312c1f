import type { RequestParams } from '../../platform/http/request-params.js';
import type { UserQuery } from '../../users/user-query.service.js';
import { readFlag, readListQuery, readText } from '../list-query.js';

export function readUserQuery(query: RequestParams): UserQuery {
  return {
    ...readListQuery(query),
    group: readText(query, 'group'),
    admin: readFlag(query, 'admin'),
    disabled: readFlag(query, 'disabled'),
  };
}
