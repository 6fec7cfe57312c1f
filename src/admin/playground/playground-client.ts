import type { ClientSettings } from '../../clients/client-metadata.js';
import type { Client } from '../../clients/client.entity.js';

export const PLAYGROUND_ROUTE = '/admin/playground';

/** Only scopes about the user: its tokens are put on a page, and should open no API. */
export const PLAYGROUND_SCOPES = ['openid', 'profile', 'email', 'groups', 'roles', 'address', 'phone'];

/** Its tokens are put on a page. */
const LIFETIME = 600;

/** What decides who gets a client's tokens, and what is in them. */
const BORROWED: string[] = [
  'scope',
  'default_scope',
  'default_resource',
  'allowed_groups',
  'allowed_roles',
  'roles',
  'limit_token_roles',
  'token_roles',
  'claims',
  'require_second_factor',
  'default_max_age',
  'skip_consent',
  'claims_in_id_token',
  'id_token_signed_response_alg',
  'token_format',
] satisfies (keyof ClientSettings)[];

export function playgroundSettings(redirectUris: string[]): ClientSettings {
  return {
    client_name: 'Playground',
    token_endpoint_auth_method: 'none',
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: redirectUris,
    scope: PLAYGROUND_SCOPES.join(' '),
    access_token_lifetime: LIFETIME,
    refresh_token_lifetime: LIFETIME,
  };
}

/** For the client that runs in the place of `client`. It has a secret, so that a user who gets its code has nothing. */
export function standInSettings(client: Client, redirectUris: string[], hookSecret?: string): ClientSettings {
  const kept = (['client_credentials', 'refresh_token'] as const).filter((type) => client.mayUse(type));
  return {
    ...Object.fromEntries(Object.entries(client.settings).filter(([name]) => BORROWED.includes(name))),
    client_name: `Playground, as ${client.name}`.slice(0, 100).toWellFormed(),
    software_id: client.id,
    token_hook: client.settings.token_hook && { ...client.settings.token_hook, secret: hookSecret },
    token_endpoint_auth_method: 'client_secret_post',
    grant_types: ['authorization_code', ...kept],
    redirect_uris: redirectUris,
    access_token_lifetime: Math.min(client.settings.access_token_lifetime ?? LIFETIME, LIFETIME),
    refresh_token_lifetime: LIFETIME,
  };
}
