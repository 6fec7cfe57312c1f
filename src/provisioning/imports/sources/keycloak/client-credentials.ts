import { createHash, createPublicKey, X509Certificate } from 'node:crypto';
import { ClientSettings } from '../../../../clients/client-metadata.js';
import type { SourceContext } from '../../plan.js';
import { Entry } from '../../reading/entry.js';
import { type Note, restriction } from '../../report.js';
import { expanded } from '../placeholders.js';
import { unsupportedAuthentication } from '../source-notes.js';
import { ClientUrls } from './redirects.js';

/** How a client authenticates. */
export function credentialsOfClient(
  client: Entry,
  attributes: Entry,
  urls: ClientUrls,
  { environment }: SourceContext,
  notes: Note[],
): { settings: ClientSettings; secret?: string } {
  const method = client.text('clientAuthenticatorType') ?? 'client-secret';
  const secret = expanded(client.text('secret'), environment);
  if (client.flag('publicClient')) return { settings: { token_endpoint_auth_method: 'none' }, secret };
  if (method === 'client-secret') {
    if (attributes.has('client.secret.expiration.time'))
      notes.push(restriction('Its secret had an end, and here it has none.', 'Rotate it when it is due.'));
    return { settings: {}, secret };
  }

  const keys = method === 'client-jwt' ? keysOf(attributes, urls) : undefined;
  if (!keys) notes.push(unsupportedAuthentication(method));
  return { settings: keys ? { token_endpoint_auth_method: 'private_key_jwt', ...keys } : {} };
}

function keysOf(attributes: Entry, urls: ClientUrls): Pick<ClientSettings, 'jwks' | 'jwks_uri'> | undefined {
  const uri = attributes.flag('use.jwks.url') && urls.absolute(attributes.text('jwks.url'));
  if (uri) return { jwks_uri: uri };
  try {
    if (attributes.flag('use.jwks.string'))
      return { jwks: JSON.parse(attributes.text('jwks.string') ?? '') as object };
    const bytesOf = (name: string): Buffer => Buffer.from(attributes.text(name) ?? '', 'base64');
    const key = attributes.has('jwt.credential.certificate')
      ? new X509Certificate(bytesOf('jwt.credential.certificate')).publicKey
      : createPublicKey({ key: bytesOf('jwt.credential.public.key'), format: 'der', type: 'spki' });
    // Unless it is told another, Keycloak names a key by this digest, and so do its adapters.
    const kid =
      attributes.text('jwt.credential.kid') ??
      createHash('sha256')
        .update(key.export({ type: 'spki', format: 'der' }))
        .digest('base64url');
    return { jwks: { keys: [{ ...key.export({ format: 'jwk' }), kid }] } };
  } catch {
    return undefined;
  }
}
