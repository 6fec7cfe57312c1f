import { Injectable } from '@nestjs/common';
import { ClientQueryService } from '../../clients/client-query.service.js';
import type { Page } from '../../events/page.js';
import {
  type RecentRefusal,
  RecentRefusalsService,
  REFUSAL_KINDS,
  type RefusalQuery,
} from '../../events/refusals/recent-refusals.service.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { readChoice, readListQuery, readText } from '../list-query.js';

export interface RefusalReport extends RecentRefusal {
  /** Absent if the client has been deleted. */
  clientName?: string;
  /** What was received, cut where it begins to differ from the nearest of the expected values. */
  difference?: { same: string; different: string };
}

/** Below this, two values are simply different, and marking a place in them would mislead. */
const MIN_SHARED_START = 4;

export function readRefusalQuery(query: RequestParams): RefusalQuery {
  return {
    ...readListQuery(query),
    clientId: readText(query, 'client_id'),
    requestId: readText(query, 'request_id'),
    kind: readChoice(query, 'kind', REFUSAL_KINDS),
  };
}

/** Recent refusals and hints as the dashboard shows them. */
@Injectable()
export class RefusalReportsService {
  constructor(
    private readonly refusals: RecentRefusalsService,
    private readonly clients: ClientQueryService,
  ) {}

  async search(query: RefusalQuery): Promise<Page<RefusalReport>> {
    const { items, next } = await this.refusals.search({ ...query, kind: query.kind ?? 'all' });
    const names = await this.clients.namesOf(items.map(({ clientId }) => clientId));
    const reports = items.map((refusal) => ({
      ...refusal,
      clientName: names.get(refusal.clientId ?? ''),
      difference: differenceOf(refusal),
    }));
    return { items: reports, next };
  }
}

/** A redirect URI often differs by one slash or one digit, which is hard to see. */
function differenceOf({ expected = '', received = '' }: RecentRefusal): RefusalReport['difference'] {
  if (/\s/.test(received)) return undefined;
  const characters = [...received];
  const sharedWith = ([...candidate]: string): number => {
    const at = characters.findIndex((character, index) => character !== candidate[index]);
    return at < 0 ? characters.length : at;
  };
  const shared = Math.max(...expected.split(/,?\s+/).map(sharedWith));
  if (shared < MIN_SHARED_START) return undefined;
  return { same: characters.slice(0, shared).join(''), different: characters.slice(shared).join('') };
}
