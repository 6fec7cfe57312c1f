import type { ClientSettings } from '../../clients/client-metadata.js';

export const PLAYGROUND_CLIENT_ID = 'portico-playground';
export const PLAYGROUND_ROUTE = '/admin/playground';

/** Only scopes about the user, and for a short time: its tokens are put on a page, and should open no API. */
export const PLAYGROUND_SCOPES = ['openid', 'profile', 'email', 'groups', 'address', 'phone'];

export function playgroundSettings(redirectUri: string): ClientSettings {
  return {
    client_name: 'Playground',
    token_endpoint_auth_method: 'none',
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: [redirectUri],
    scope: PLAYGROUND_SCOPES.join(' '),
    access_token_lifetime: 600,
    refresh_token_lifetime: 600,
  };
}
