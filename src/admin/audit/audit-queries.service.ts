import { Injectable } from '@nestjs/common';
import type { AuditQuery } from '../../events/audit/audit-log.service.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { DAY } from '../../platform/runtime/clock.js';
import { UsersService } from '../../users/users.service.js';
import { FLAG_CHOICES, readFlag, readListQuery, readText } from '../list-query.js';

export const AUDIT_FILTERS = {
  type: { description: 'The type of event, such as `client_updated`.' },
  user: { description: 'The id, or the current email address or username, of the user that it is about.' },
  client_id: { description: 'The client that it is about.' },
  from: { description: 'An RFC 3339 time, or a date in UTC.' },
  to: { description: 'An RFC 3339 time, which is excluded, or a date in UTC, which is included.' },
  ingested: { description: 'Whether it came through /events/ingest.', choices: FLAG_CHOICES },
};

const MOMENT = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d))?$/i;

@Injectable()
export class AuditQueriesService {
  constructor(private readonly users: UsersService) {}

  async read(query: RequestParams): Promise<AuditQuery> {
    const { cursor, limit } = readListQuery(query);
    const user = readText(query, 'user');
    return {
      cursor,
      limit,
      type: readText(query, 'type'),
      clientId: readText(query, 'client_id'),
      from: readMoment(query, 'from', 0),
      to: readMoment(query, 'to', DAY),
      ingested: readFlag(query, 'ingested'),
      userId: user && ((await this.users.findByIdOrLogin(user))?.id ?? user),
    };
  }
}

/** @param intoDay the seconds into its day that a bare date stands for */
function readMoment(query: RequestParams, name: string, intoDay: number): Date | undefined {
  // The `+` of an offset becomes a space unless it is encoded.
  const text = readText(query, name)?.replace(/ (?=\d\d:\d\d$)/, '+');
  if (text === undefined) return undefined;
  const [, date = '', time] = MOMENT.exec(text) ?? [];
  // `Date` would read 30 February as a day in March.
  const isReal = !Number.isNaN(Date.parse(text)) && new Date(date).toJSON()?.startsWith(date);
  if (!isReal) throw Refusal.invalidField(name, 'must be a date such as 2026-01-31, or an RFC 3339 time');
  return new Date(Date.parse(text) + (time ? 0 : intoDay * 1000));
}
