import { isDeepStrictEqual } from 'node:util';
import { fieldsOf } from '../../platform/http/fields.js';
import { ClientMetadata, type ClientSettings } from '../client-metadata.js';
import type { Client } from '../client.entity.js';
import type { OpenScopes } from '../resources.service.js';

/** Parts settings into what the client says about itself and what only an operator can decide. */
export function splitSettings(settings: ClientSettings): { own: ClientMetadata; operators: ClientSettings } {
  const part = (own: boolean): ClientSettings =>
    Object.fromEntries(Object.entries(settings).filter(([name]) => name in fieldsOf(ClientMetadata) === own));
  return { own: part(true), operators: part(false) };
}

/** Marks an operator's change to a self-registered client, so that neither the client nor the clean-up undoes it. */
export function keepOperatorDecision(before: Client, client: Client, open?: OpenScopes): void {
  if (!client.isSelfRegistered) return;
  const changed = (Object.keys(fieldsOf(ClientMetadata)) as (keyof ClientMetadata)[]).filter(
    (name) => !isDeepStrictEqual(before.settings[name], client.settings[name]),
  );
  // An open API's scope is the client's on that API's terms, whoever adds it.
  const added = client.scopes.filter(
    (scope) => !before.scopes.includes(scope) && !open?.byConsent.includes(scope),
  );
  client.operatorFields = [...new Set([...before.operatorFields, ...changed])];
  client.operatorScopes = [...new Set([...before.operatorScopes, ...added])];
  client.expiresAt = null;
  // Over RFC 7592 the client could put its fields back, or get a secret of its own by changing its method twice.
  if (changed.length > 0 || !isDeepStrictEqual(client.secretHash, before.secretHash))
    client.managementTokenHash = null;
}

/** The settings of a client that has described itself anew. */
export function withOperatorDecisions(
  { settings, operatorFields }: Client,
  metadata: ClientMetadata,
): ClientSettings {
  const kept = operatorFields.map((name) => [name, settings[name as keyof ClientMetadata]] as const);
  return { ...splitSettings(settings).operators, ...metadata, ...Object.fromEntries(kept) };
}
