import { rowInsert } from '../row-insert.js';
import type { StorableEvent } from '../server-event.js';

export function auditInsert(events: StorableEvent[], parameters: unknown[]): string {
  const rows = events.map(({ id, type, userId, clientId, ingested, envelope }) => ({
    id,
    type,
    ingested,
    envelope,
    user_id: userId,
    client_id: clientId,
  }));
  return rowInsert('audit_log', rows, parameters);
}
