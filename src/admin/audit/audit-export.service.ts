import { Injectable } from '@nestjs/common';
import { Readable } from 'node:stream';
import { type AuditEntry, AuditLogService, type AuditQuery } from '../../events/audit/audit-log.service.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { Database } from '../../platform/database/database.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { addressOf, type Logins } from '../../users/user.entity.js';

const BATCH_SIZE = 1000;

/** By these bytes, spreadsheets know that the file is UTF-8. */
const BYTE_ORDER_MARK = '\ufeff';

const COLUMNS: Record<string, (entry: AuditEntry, user?: Logins) => string | null | undefined> = {
  time: ({ at }) => at.toISOString(),
  type: ({ type }) => type,
  severity: ({ severity }) => severity,
  actor: ({ actor }) => actor,
  user_id: ({ userId }) => userId,
  user_email: (_, user) => user && addressOf(user),
  client_id: ({ clientId }) => clientId,
  address: ({ address }) => address,
  request_id: ({ requestId }) => requestId,
  error: ({ error }) => error,
  ingested: ({ ingested }) => String(ingested),
  metadata: ({ metadata }) => JSON.stringify(metadata),
  username: (_, user) => user?.username,
};

/** Sends all matching events as CSV, a batch at a time, so that memory does not grow with the log. */
@Injectable()
export class AuditExportService {
  constructor(
    private readonly database: Database,
    private readonly log: AuditLogService,
    private readonly users: UserQueryService,
    private readonly events: EventRecorder,
  ) {}

  async send(reply: Reply, query: AuditQuery): Promise<void> {
    const { type, userId: user, clientId: client, from, to } = query;
    const filters = { type, user, client, from: from?.toISOString(), to: to?.toISOString() };
    await this.database.transaction(originOf(reply.request), (tx) =>
      Promise.resolve(this.events.record(tx, { type: 'audit_log_exported', metadata: filters })),
    );
    void reply
      .type('text/csv; charset=utf-8')
      .header('content-disposition', 'attachment; filename="portico-audit.csv"')
      .send(Readable.from(this.batches(query), { objectMode: false }));
  }

  private async *batches(query: AuditQuery): AsyncGenerator<string> {
    const { stringify } = await import('csv-stringify/sync');
    // All is quoted because a spreadsheet that splits at semicolons would find formulas in the middle of a value.
    const options = { escape_formulas: true, quoted: true, record_delimiter: '\r\n' };
    yield BYTE_ORDER_MARK + stringify([Object.keys(COLUMNS)], options);
    let cursor: string | undefined;
    do {
      const { items, next } = await this.log.search({ ...query, cursor, limit: BATCH_SIZE });
      const users = await this.users.loginsOf(items.map(({ userId }) => userId));
      const cellsOf = (entry: AuditEntry) =>
        Object.values(COLUMNS).map((cell) => cell(entry, users.get(entry.userId ?? '')));
      yield stringify(items.map(cellsOf), options);
      cursor = next;
    } while (cursor);
  }
}
