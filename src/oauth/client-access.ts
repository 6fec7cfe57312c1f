import type { GrantType } from '../clients/client-metadata.js';
import type { Client } from '../clients/client.entity.js';
import { Refusal, type Explanation } from '../platform/http/refusal.js';
import type { User } from '../users/user.entity.js';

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
