import { Injectable } from '@nestjs/common';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { type AuditEntry, AuditLogService, type AuditQuery } from '../../events/audit/audit-log.service.js';
import { UserQueryService } from '../../users/user-query.service.js';
import type { Phrase } from './phrases.js';

/** How many deleted users or clients a page looks up. */
const MAX_LOOK_UPS = 50;

const USER_IN_CAUSE = /\buser ([\da-f-]{36})\b/;

const SYSTEM_ACTORS = new Map([
  ['system', 'The server'],
  ['configuration file', 'The configuration file'],
  ['command line', 'Someone at the command line'],
]);

export interface Named {
  user?: Phrase;
  client?: Phrase;
  actor?: Phrase;
  /** The event's error, with a user's name in place of their id. */
  cause?: string;
}

/** Finds what to call the users and clients of events: their present names, or those that they were deleted under. */
@Injectable()
export class AuditNamesService {
  constructor(
    private readonly users: UserQueryService,
    private readonly clients: ClientQueryService,
    private readonly log: AuditLogService,
  ) {}

  async of(entries: AuditEntry[]): Promise<(entry: AuditEntry) => Named> {
    const userIds = entries.flatMap(({ userId, error }) => [userId, USER_IN_CAUSE.exec(error ?? '')?.[1]]);
    const clientIds = entries.flatMap((entry) => [entry.clientId, actingClientOf(entry)]);
    const [logins, clientNames] = await Promise.all([
      this.users.namesOf(userIds),
      this.clients.namesOf(clientIds),
    ]);
    const users = await this.phrases(userIds, logins, '/admin/users', ['email', 'username'], (userId) => ({
      type: 'user_deleted',
      userId,
    }));
    const clients = await this.phrases(
      clientIds,
      clientNames,
      '/admin/clients',
      ['client_name'],
      (clientId) => ({
        type: 'client_deleted',
        clientId,
      }),
    );
    return (entry) => {
      const { actor } = entry;
      const plain = actor
        ? { text: SYSTEM_ACTORS.get(actor) ?? actor, isName: !SYSTEM_ACTORS.has(actor) }
        : undefined;
      return {
        user: users.get(entry.userId ?? ''),
        client: clients.get(entry.clientId ?? ''),
        actor: clients.get(actingClientOf(entry) ?? '') ?? plain,
        cause: entry.error?.replace(USER_IN_CAUSE, (words, id: string) => users.get(id)?.text ?? words),
      };
    };
  }

  private async phrases(
    ids: (string | undefined)[],
    present: Map<string, string>,
    route: string,
    nameFields: string[],
    deletionOf: (id: string) => Partial<AuditQuery>,
  ): Promise<Map<string, Phrase>> {
    const phrases = new Map<string, Phrase>();
    let lookUps = 0;
    for (const id of new Set(ids)) {
      if (!id) continue;
      const name = present.get(id);
      const deletions =
        name === undefined && lookUps++ < MAX_LOOK_UPS
          ? (await this.log.search({ ...deletionOf(id), ingested: false, limit: 1 })).items
          : [];
      const text = name ?? nameFields.map((field) => deletions[0]?.metadata[field]).find(Boolean) ?? id;
      phrases.set(id, { text, isName: true, route: name && `${route}/${encodeURIComponent(id)}` });
    }
    return phrases;
  }
}

function actingClientOf({ actor }: AuditEntry): string | undefined {
  return /^client (\S+)$/.exec(actor ?? '')?.[1];
}
