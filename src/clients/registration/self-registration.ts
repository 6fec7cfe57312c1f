import { isJsonObject } from '../../platform/http/body.js';
import { fieldsOf } from '../../platform/http/fields.js';
import type { Hints } from '../../platform/http/hints.js';
import { Refusal } from '../../platform/http/refusal.js';
import { splitWords } from '../../platform/http/request-params.js';
import { validate } from '../../platform/http/validate.js';
import { ClientMetadata } from '../client-metadata.js';
import { invalidMetadata } from '../client-rules.js';
import { Client } from '../client.entity.js';
import { grantsOpenTo, type GrantType, isGrantType, ruleOf } from '../grant-types.js';
import { looksLikePattern } from '../redirect-uris.js';
import type { OpenScopes } from '../resources.service.js';

/** Members of our own reply, which an update sends back (RFC 7592). */
const ECHOED = /^(client_id|client_secret|registration_|created_at)/;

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
  const misspelt =
    !metadata.redirect_uris &&
    Object.keys(filled as object).find(
      (name) => /^redirect_?ur[il]s?$/i.test(name) && name !== 'redirect_uris',
    );
  if (misspelt && metadata.grant_types?.includes('authorization_code') !== false)
    throw Refusal.invalidField(
      'redirect_uris',
      `is required as a list, under that name and not ${misspelt}`,
      'invalid_redirect_uri',
    );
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
  const grantable = scopes.filter((scope) => canBeGranted(scope, grantTypes.filter(isGrantType), open));
  return { ...metadata, grant_types: grantTypes, scope: grantable.join(' ') };
}

/** Some libraries ask for all that the reply lists, and fail if they get less. */
function canBeGranted(scope: string, grantTypes: GrantType[], open: OpenScopes): boolean {
  const firstGrants = grantTypes.filter((type) => type !== 'refresh_token').map(ruleOf);
  const hasUsers = firstGrants.some(({ subjects }) => subjects.includes('user'));
  if (scope === 'offline_access') return hasUsers && grantTypes.includes('refresh_token');
  if (scope === 'openid') return hasUsers;
  return (
    open.always.includes(scope) ||
    !open.byConsent.includes(scope) ||
    firstGrants.some(({ consent }) => consent)
  );
}

/** RFC 7591 lets the reply say less than was asked for, and few developers compare the two. */
export function hintAtNarrowing(hints: Hints, body: unknown, { settings, scopes }: Client): void {
  if (!isJsonObject(body)) return;
  const words = (value: unknown): string[] =>
    [value].flat().flatMap((one) => (typeof one === 'string' ? splitWords(one) : []));
  const left = [
    ...words(body.scope)
      .filter((scope) => !scopes.includes(scope))
      .map((scope) => `the scope ${scope}`),
    ...words(body.grant_types)
      .filter((type) => !settings.grant_types?.includes(type))
      .map((type) => `the grant ${type}`),
    ...Object.keys(body)
      .filter((name) => !(name in fieldsOf(ClientMetadata)) && !ECHOED.test(name))
      .map((name) => `the member ${name.slice(0, 50)}`),
  ];
  const pattern = settings.redirect_uris?.find(looksLikePattern);
  if (pattern)
    hints.hint('pattern', () => ({
      cause: 'redirect URIs are compared exactly, so this one is no pattern',
      received: pattern,
      fix: 'Register each address in full.',
    }));
  if (left.length === 0) return;
  hints.hint('registration', () => ({
    cause: `the client was registered without ${left.join(', ')}`,
    fix: 'Go by the reply. OAUTH2_REGISTRATION_SCOPES opens scopes, offline_access needs the refresh_token grant, and an administrator can set the rest.',
  }));
}
