import { splitWords } from '../platform/http/parameters.js';
import { Refusal } from '../platform/http/refusal.js';
import { GRANT_TYPES, type ClientSettings } from './client-metadata.js';
import { findRedirectFault } from './redirect-uris.js';
import { SCOPE_NAME } from './scope.entity.js';

export function invalidMetadata(field: string, problem: string): Refusal {
  return Refusal.invalidField(field, problem, 'invalid_client_metadata');
}

/**
 * Fills in the defaults and checks the rules that span several fields.
 * @param trusted whether an operator wrote the settings
 */
export function completeSettings(given: object, trusted: boolean): ClientSettings {
  const present: ClientSettings = Object.fromEntries(
    Object.entries(given).filter(([, value]) => value != null),
  );
  const grantTypes = [...new Set(present.grant_types ?? ['authorization_code'])];
  const settings = {
    token_endpoint_auth_method: 'client_secret_basic',
    ...present,
    redirect_uris: [...new Set(present.redirect_uris)],
    grant_types: grantTypes,
    response_types: grantTypes.includes('authorization_code') ? ['code'] : [],
    scope: splitWords(present.scope).join(' '),
  } satisfies ClientSettings;

  checkGrants(settings, grantTypes);
  checkRedirects(settings, trusted);
  const badScope = splitWords(settings.scope).find((scope) => !SCOPE_NAME.regex.test(scope));
  if (badScope)
    throw invalidMetadata('scope', `must be names separated by spaces, each ${SCOPE_NAME.expects}`);
  if (settings.id_token_signed_response_alg === 'HS256' && !usesSecret(settings)) {
    throw invalidMetadata('id_token_signed_response_alg', 'can be HS256 only for a client with a secret');
  }
  return settings;
}

export function usesSecret(settings: ClientSettings): boolean {
  return settings.token_endpoint_auth_method?.startsWith('client_secret_') ?? false;
}

export function isGrantType(name: string): boolean {
  return (GRANT_TYPES as readonly string[]).includes(name);
}

function checkGrants(settings: ClientSettings, grantTypes: string[]): void {
  if (!grantTypes.every(isGrantType))
    throw invalidMetadata('grant_types', `must be among ${GRANT_TYPES.join(', ')}`);
  if (settings.token_endpoint_auth_method === 'none' && grantTypes.includes('client_credentials')) {
    throw invalidMetadata('grant_types', 'cannot include client_credentials for a public client');
  }
}

function checkRedirects(settings: ClientSettings, trusted: boolean): void {
  if (settings.response_types?.length && !settings.redirect_uris?.length) {
    throw Refusal.invalidField(
      'redirect_uris',
      'is required for the authorization_code grant',
      'invalid_redirect_uri',
    );
  }
  const policy = {
    appSchemes: trusted || settings.token_endpoint_auth_method === 'none',
    httpOffLoopback: trusted,
  };
  for (const field of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
    for (const uri of settings[field] ?? []) {
      const fault = findRedirectFault(uri, policy);
      const code = field === 'redirect_uris' ? 'invalid_redirect_uri' : 'invalid_client_metadata';
      if (fault)
        throw Refusal.invalidField(
          field,
          `has a URI that ${fault}: ${uri.replace(/\/\/[^/]*@/, '//')}`,
          code,
        );
    }
  }
}
