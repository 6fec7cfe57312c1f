import { Rulebook } from '../../access/rulebook.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { UserQuery } from '../../users/user-query.service.js';
import { readFlag, readListQuery, readText } from '../list-query.js';

export function readUserQuery(query: RequestParams, rulebook: Rulebook): UserQuery {
  const role = readText(query, 'role');
  return {
    ...readListQuery(query),
    group: readText(query, 'group'),
    holding: role === undefined ? undefined : rulebook.giversOf([role]),
    admin: readFlag(query, 'admin'),
    disabled: readFlag(query, 'disabled'),
  };
}
