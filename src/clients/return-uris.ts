import type { Explanation } from '../platform/http/refusal.js';
import { Client } from './client.entity.js';
import { matchesPattern } from './redirect-patterns.js';
import { explainMismatch, isRegisteredRedirect } from './redirect-uris.js';

/** Why the browser may not be sent to a URI for this client, if it may not. */
export function findReturnFault(
  { settings, source }: Client,
  parameter: 'redirect_uri' | 'post_logout_redirect_uri',
  uri: string,
  { allowsFragment = true } = {},
): Explanation | undefined {
  const isLogout = parameter === 'post_logout_redirect_uri';
  const registered = settings[`${parameter}s`] ?? [];
  // A built-in client's pages are this server's own, so another port on loopback is another program.
  if (source === 'built-in' ? registered.includes(uri) : isRegisteredRedirect(uri, registered))
    return undefined;

  const patterns = [
    ...(settings.redirect_uri_patterns ?? []),
    ...((isLogout && settings.post_logout_redirect_uri_patterns) || []),
  ];
  // Single-page apps return to the address that they are at, and some keep their route in its fragment.
  if (matchesPattern(allowsFragment ? uri.replace(/#[!-~]*$/, '') : uri, patterns)) return undefined;
  if (patterns.length === 0) return explainMismatch(parameter, uri, registered);
  return {
    cause: `${parameter} is not registered, and matches none of the client's patterns`,
    expected: [...registered, ...patterns].join(' or '),
    received: uri,
    fix: 'Add it to the client. A pattern matches nothing with a user name or a hidden .. in its path, and a fragment only with response_mode=fragment.',
  };
}
