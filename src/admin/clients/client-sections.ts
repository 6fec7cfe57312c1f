import { FieldLayout } from '../dashboard/field-view.js';
import type { Section } from '../dashboard/form-layout.js';
import { redirectWarnings } from './client-warnings.js';

export function redirectFieldLayout(placeholder?: string): FieldLayout {
  return {
    label: 'Redirect URIs',
    placeholder,
    hint: 'Where users return after signing in, matched exactly: `*` is no wildcard.',
    warn: redirectWarnings,
  };
}

export function signOutFieldLayout(placeholder?: string): FieldLayout {
  return {
    label: 'Redirect URIs after signing out',
    placeholder,
    hint: 'Where the app may send users once they have signed out, matched exactly.',
    warn: redirectWarnings,
  };
}

export const FOLDED_SECTIONS: Section[] = [
  {
    title: 'Keys and workloads',
    about: 'For a client that authenticates without a secret.',
    fields: {
      jwks_uri: 'Key set URL',
      jwks: 'Key set',
      token_endpoint_auth_signing_alg: { label: 'Assertion algorithm', placeholder: 'Any' },
      workload_identities: {
        label: 'Workload identities',
        hint:
          'The workloads that may act as this client, without a secret. GitHub Actions names a repository as ' +
          '`repo:acme/shop:*`, or a newer one with its ids, as `repo:acme@123/shop@456:*`.',
        placeholder:
          '[{ "issuer": "https://token.actions.githubusercontent.com", "subject": "repo:acme/shop:*" }]',
      },
    },
  },
  {
    title: 'Hardening',
    fields: {
      profile: { label: 'Security profile', placeholder: 'None' },
      require_pushed_authorization_requests: 'Require pushed authorization requests',
      dpop_bound_access_tokens: 'Require DPoP',
      allow_without_pkce: 'Allow sign-ins without PKCE',
      default_max_age: 'Maximum age of a sign-in, in seconds',
    },
  },
  {
    title: 'APIs',
    fields: {
      default_resource: 'Default API',
      token_exchange_audiences: 'Token exchange audiences',
      introspect_any_token: 'Introspect any token',
    },
  },
  {
    title: 'Signing out',
    fields: {
      post_logout_redirect_uris: signOutFieldLayout(),
      post_logout_redirect_uri_patterns: 'Redirect patterns after signing out',
      backchannel_logout_uri: 'Back-channel logout URL',
      backchannel_logout_session_required: 'Logout tokens need a session id',
    },
  },
  {
    title: 'Look of the sign-in pages',
    fields: {
      brand_name: 'Brand name',
      brand_logo: { label: 'Brand logo', placeholder: 'shop.svg' },
      brand_color: { label: 'Brand colour', placeholder: '#0b7a5c' },
    },
  },
  {
    title: 'Links and contacts',
    fields: {
      client_uri: 'Home page',
      policy_uri: 'Privacy policy',
      tos_uri: 'Terms of service',
      logo_uri: 'Logo',
      contacts: 'Contacts',
    },
  },
];
