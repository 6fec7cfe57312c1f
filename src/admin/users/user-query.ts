import type { Parameters } from '../../platform/http/parameters.js';
import type { UserQuery } from '../../users/user-directory.js';
import { readFlag, readListQuery, readText } from '../list-query.js';

export function readUserQuery(query: Parameters): UserQuery {
  return {
    ...readListQuery(query),
    group: readText(query, 'group'),
    admin: readFlag(query, 'admin'),
    disabled: readFlag(query, 'disabled'),
  };
}
