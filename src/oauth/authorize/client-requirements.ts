import type { Client } from '../../clients/client.entity.js';
import { findReturnFault } from '../../clients/return-uris.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { CodeBinding } from '../../tokens/authorization-code.entity.js';
import { missingChallenge } from '../pkce.js';
import type { Destination } from './authorization-request.js';

// What a client's settings require of its authorization requests. They may change while a request or a code waits,
// so each step asks again (RFC 9126 §7.4).

/** Until this has passed, no error may be sent to the URI. */
export function assertRegistered(client: Client, { redirectUri, responseMode }: Destination): void {
  const refusal = findUnregistered(client, redirectUri, responseMode === 'fragment');
  if (refusal) throw refusal;
}

export function assertPushedIfRequired(client: Client, pushed: boolean): void {
  if (!pushed && (client.settings.require_pushed_authorization_requests || client.isFapi))
    throw new Refusal('invalid_request', 'This client must push its request to /oauth/par first', {
      cause: 'the client must use pushed authorization requests, and this one was not pushed',
      fix: "Turn PAR on in the library, or turn off the client's require_pushed_authorization_requests or fapi2 profile.",
    });
}

export function findUnmetRequirement(
  client: Client,
  { redirectUri, challenge }: Pick<CodeBinding, 'redirectUri' | 'challenge'>,
): Refusal | undefined {
  if (!challenge && client.isPublic && !client.settings.allow_without_pkce)
    return missingChallenge('is required of a public client (PKCE)');
  if (client.isFapi && challenge?.method !== 'S256')
    return missingChallenge('is required of this client, with the method S256');
  return findUnregistered(client, redirectUri);
}

function findUnregistered(client: Client, redirectUri: string, allowsFragment = true): Refusal | undefined {
  const fault = findReturnFault(client, 'redirect_uri', redirectUri, { allowsFragment });
  return fault && new Refusal('invalid_request', 'The redirect_uri is not registered for this app', fault);
}

/** Any program on the device can use a public client's id, pick a port or claim a scheme (RFC 8252 §8.6). */
export function canBeImpersonated(client: Client, redirectUri: string): boolean {
  if (!client.isPublic || !client.isSelfRegistered || redirectUri.startsWith('https:')) return false;
  // A page in development has one fixed address, an id that is not published, and renews silently.
  const isPage =
    client.source === 'registration' &&
    redirectUri.startsWith('http:') &&
    client.settings.redirect_uris?.includes(redirectUri);
  return !isPage;
}
