import type { GrantType } from '../clients/client-metadata.js';
import type { Client } from '../clients/client.entity.js';
import { Refusal, type Explanation } from '../platform/http/refusal.js';
import type { User } from '../users/user.entity.js';

/** An id that may be a secret, sent in the wrong field, is not repeated. */
export function explainUnknownClient(id: string): Explanation {
  const mayBeSecret =
    id.startsWith('secret_') || (id.length >= 20 && !/^([\da-f]{32}|[a-z._-]+|https:\S+)$/.test(id));
  return {
    cause: 'no client has this client_id',
    received: mayBeSecret ? 'something that looks like a secret' : id,
    fix: 'Check the id. A self-registered client that was never used is removed after a while.',
  };
}

export function assertMayUse(client: Client, grantType: GrantType): void {
  if (client.mayUse(grantType)) return;
  throw new Refusal('unauthorized_client', `The client may not use the ${grantType} grant`, {
    expected: client.settings.grant_types?.join(' '),
    received: grantType,
    fix: "Add it to the client's grant_types.",
  });
}

/** Why a user may not use a client, if they may not. */
export function explainNotAdmitted(client: Client, user: User): Explanation | undefined {
  if (client.admits(user.groups)) return undefined;
  return {
    cause: `user ${user.id} is in none of the groups that may use this client`,
    expected: client.settings.allowed_groups?.join(', '),
    received: user.groups.join(', ') || 'no groups',
    fix: "Add the user to one of them, or change the client's allowed_groups.",
  };
}
