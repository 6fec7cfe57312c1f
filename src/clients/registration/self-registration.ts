import { isJsonObject } from '../../platform/http/body.js';
import { splitWords } from '../../platform/http/parameters.js';
import { validate } from '../../platform/http/validate.js';
import { ClientMetadata } from '../client-metadata.js';
import { invalidMetadata } from '../client-rules.js';
import { grantsOpenTo } from '../grant-types.js';
import type { OpenScopes } from '../resources.js';

/**
 * Reads what a client says about itself. Unknown members are ignored, and grants and scopes are narrowed to what
 * it can have (RFC 7591 §2, §3.2.1): real clients ask for more than they need.
 */
export function readSelfDescription(
  body: unknown,
  open: OpenScopes,
  kind: 'registeredClients' | 'metadataDocuments',
  heldScopes: string[] = [],
): ClientMetadata {
  // Some libraries send an empty string for each field that they have no value for.
  const filled = isJsonObject(body)
    ? Object.fromEntries(Object.entries(body).filter(([, value]) => value !== ''))
    : body;
  const metadata = validate(ClientMetadata, filled, { ignoreUnknown: true, code: 'invalid_client_metadata' });
  if (metadata.token_endpoint_auth_method === 'workload_identity') {
    throw invalidMetadata(
      'token_endpoint_auth_method',
      'can be set to workload_identity only by an administrator',
    );
  }

  const isPublic = metadata.token_endpoint_auth_method === 'none';
  const usable = grantsOpenTo(kind).filter(
    (type) => !isPublic || grantsOpenTo('publicClients').includes(type),
  );
  const grantTypes = (metadata.grant_types ?? ['authorization_code']).filter((type) => usable.includes(type));
  if (grantTypes.length === 0)
    throw invalidMetadata('grant_types', `must include one of ${usable.join(', ')}`);
  const responseTypes = metadata.response_types ?? [];
  if (
    grantTypes.includes('authorization_code') &&
    responseTypes.length > 0 &&
    !responseTypes.includes('code')
  ) {
    throw invalidMetadata('response_types', 'must include code');
  }

  const openScopes = [...new Set([...open.always, ...open.byConsent, ...heldScopes])];
  const asked = splitWords(metadata.scope);
  const scopes = asked.length > 0 ? asked.filter((scope) => openScopes.includes(scope)) : openScopes;
  if (asked.length > 0 && scopes.length === 0) {
    throw invalidMetadata(
      'scope',
      `must include one that OAUTH2_REGISTRATION_SCOPES opens: ${openScopes.join(' ')}`,
    );
  }
  return { ...metadata, grant_types: grantTypes, scope: scopes.join(' ') };
}
