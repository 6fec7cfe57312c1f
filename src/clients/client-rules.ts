import { checkClaimRules } from '../access/claims/claim-rule.js';
import { isLoopbackHost } from '../platform/http/addresses.js';
import { Refusal } from '../platform/http/refusal.js';
import { splitWords } from '../platform/http/request-params.js';
import { WEBHOOK_SECRET_FORM, webhookKeyOf } from '../platform/outbound/webhook-signature.js';
import { difference } from '../platform/runtime/name-lists.js';
import { Theme } from '../platform/theme/theme.js';
import { findLogoFault } from '../platform/views/logo.js';
import { type ClientSettings, FAPI_ALGORITHMS, TokenHook } from './client-metadata.js';
import { GRANT_TYPES, type GrantRule, grantsOpenTo, isGrantType } from './grant-types.js';
import { findKeySetFault } from './key-rules.js';
import { findPatternFault } from './redirect-patterns.js';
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
    token_endpoint_auth_method: defaultAuthMethod(present),
    ...(present.profile === 'fapi2' && { id_token_signed_response_alg: 'ES256' }),
    ...present,
    redirect_uris: [...new Set(present.redirect_uris)],
    grant_types: grantTypes,
    response_types: grantTypes.includes('authorization_code') ? ['code'] : [],
    scope: splitWords(present.scope).join(' '),
  } satisfies ClientSettings;

  checkGrants(settings, grantTypes);
  checkRedirects(settings, trusted && settings.profile !== 'fapi2');
  checkPatterns(settings);
  checkCallbacks(settings, trusted);
  checkCredentials(settings);
  checkClaimRules(settings.claims ?? []);
  if (settings.token_roles?.length && !settings.limit_token_roles)
    throw invalidMetadata('token_roles', 'needs limit_token_roles');
  const [stray] = difference(splitWords(settings.default_scope), splitWords(settings.scope));
  if (stray)
    throw invalidMetadata('default_scope', `has ${stray.slice(0, 100)}, which is not in the client's scope`);
  if (settings.token_hook) checkHook(settings.token_hook);
  if (settings.profile === 'fapi2') checkFapi(settings);
  if (!splitWords(settings.scope).every((scope) => SCOPE_NAME.regex.test(scope))) {
    throw invalidMetadata('scope', `must be names separated by spaces, each ${SCOPE_NAME.expects}`);
  }
  return settings;
}

/** For a secret that an operator chose. */
export function checkSecret(settings: ClientSettings, secret: string): void {
  if (!usesSecret(settings))
    throw invalidMetadata('client_secret', 'is not used by this token_endpoint_auth_method');
  // RFC 7518 §3.2.
  if (settings.id_token_signed_response_alg === 'HS256' && secret.length < 32) {
    throw invalidMetadata('client_secret', 'must be at least 32 characters long for HS256');
  }
}

export function checkLogo({ brand_logo: logo }: ClientSettings, theme: Theme): void {
  const fault = logo && findLogoFault(logo, theme);
  if (fault) throw invalidMetadata('brand_logo', fault.cause);
}

export function usesSecret(settings: ClientSettings): boolean {
  return settings.token_endpoint_auth_method?.startsWith('client_secret_') ?? false;
}

function defaultAuthMethod({
  workload_identities,
  profile,
}: ClientSettings): ClientSettings['token_endpoint_auth_method'] {
  if (workload_identities?.length) return 'workload_identity';
  return profile === 'fapi2' ? 'private_key_jwt' : 'client_secret_basic';
}

function checkGrants(settings: ClientSettings, grantTypes: string[]): void {
  if (!grantTypes.every(isGrantType))
    throw invalidMetadata('grant_types', `must be among ${GRANT_TYPES.join(', ')}`);
  if (settings.token_endpoint_auth_method === 'none')
    assertOpen(grantTypes, 'publicClients', 'for a public client');
  if (settings.profile === 'fapi2') assertOpen(grantTypes, 'fapiClients', 'with the fapi2 profile');
}

function assertOpen(grantTypes: string[], to: keyof GrantRule['openTo'], whom: string): void {
  const closed = grantTypes.find((type) => !grantsOpenTo(to).includes(type));
  if (closed) throw invalidMetadata('grant_types', `cannot include ${closed} ${whom}`);
}

function checkRedirects(settings: ClientSettings, lenient: boolean): void {
  if (
    settings.response_types?.length &&
    !settings.redirect_uris?.length &&
    !settings.redirect_uri_patterns?.length
  ) {
    throw Refusal.invalidField(
      'redirect_uris',
      'is required for the authorization_code grant',
      'invalid_redirect_uri',
    );
  }
  const policy = {
    appSchemes: lenient || settings.token_endpoint_auth_method === 'none',
    httpOffLoopback: lenient,
  };
  for (const field of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
    for (const uri of settings[field] ?? []) {
      const fault = findRedirectFault(uri, policy);
      const code = field === 'redirect_uris' ? 'invalid_redirect_uri' : 'invalid_client_metadata';
      if (fault) throw Refusal.invalidField(field, `has a URI that ${fault}: ${withoutUserInfo(uri)}`, code);
    }
  }
}

function checkPatterns(settings: ClientSettings): void {
  for (const field of ['redirect_uri_patterns', 'post_logout_redirect_uri_patterns'] as const) {
    for (const pattern of settings[field] ?? []) {
      if (settings.profile === 'fapi2') throw invalidMetadata(field, 'cannot be used with the fapi2 profile');
      const fault = findPatternFault(pattern);
      if (fault)
        throw Refusal.invalidField(
          field,
          `has a pattern that ${fault}: ${withoutUserInfo(pattern)}`,
          'invalid_redirect_uri',
        );
    }
  }
}

export function withoutUserInfo(uri: string): string {
  return uri.replace(/\/\/[^/]*@/, '//');
}

/** The URLs that this server calls. Where they lead is checked again when it connects. */
function checkCallbacks(settings: ClientSettings, trusted: boolean): void {
  for (const field of ['jwks_uri', 'backchannel_logout_uri'] as const) {
    const uri = settings[field];
    if (uri === undefined) continue;
    const { protocol, hostname } = callableUrl(field, uri);
    if (protocol !== 'https:' && !trusted && !isLoopbackHost(hostname))
      throw invalidMetadata(field, 'must use https');
  }
}

function callableUrl(field: string, uri: string): URL {
  const url = new URL(uri);
  if (uri.includes('#') || url.username || url.password)
    throw invalidMetadata(field, 'must not have a fragment, a user name or a password');
  return url;
}

function checkHook({ url, secret }: TokenHook): void {
  callableUrl('token_hook.url', url);
  if (secret && !webhookKeyOf(secret))
    throw invalidMetadata('token_hook.secret', `must be ${WEBHOOK_SECRET_FORM}`);
}

function checkCredentials(settings: ClientSettings): void {
  const {
    token_endpoint_auth_method: method,
    jwks,
    jwks_uri,
    workload_identities: workloads = [],
  } = settings;
  if (settings.id_token_signed_response_alg === 'HS256' && !usesSecret(settings)) {
    throw invalidMetadata('id_token_signed_response_alg', 'can be HS256 only for a client with a secret');
  }
  if (jwks && jwks_uri) throw invalidMetadata('jwks', 'cannot be given together with jwks_uri');
  if (method === 'private_key_jwt' && !jwks && !jwks_uri)
    throw invalidMetadata('jwks', 'or jwks_uri is required for private_key_jwt');
  if ((method === 'workload_identity') !== workloads.length > 0) {
    throw invalidMetadata(
      'workload_identities',
      'is required with token_endpoint_auth_method workload_identity, and only with it',
    );
  }
  for (const [field, keySet] of [
    ['jwks', jwks] as const,
    ...workloads.map((one) => ['workload_identities', one.jwks] as const),
  ]) {
    const fault = keySet && findKeySetFault(keySet);
    if (fault) throw invalidMetadata(field, field === 'jwks' ? fault : `has a jwks that ${fault}`);
  }
}

/** FAPI 2.0 Security Profile §5.3.2.1 and §5.4.1. */
function checkFapi(settings: ClientSettings): void {
  if (settings.token_endpoint_auth_method !== 'private_key_jwt') {
    throw invalidMetadata('token_endpoint_auth_method', 'must be private_key_jwt with the fapi2 profile');
  }

  for (const field of ['id_token_signed_response_alg', 'token_endpoint_auth_signing_alg'] as const) {
    const algorithm = settings[field];
    if (algorithm && !FAPI_ALGORITHMS.includes(algorithm))
      throw invalidMetadata(field, `cannot be ${algorithm} with the fapi2 profile`);
  }
}
