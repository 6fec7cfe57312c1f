import { Injectable } from '@nestjs/common';
import { ClientSettings } from '../../clients/client-metadata.js';
import { Scopes } from '../../clients/scopes.js';
import { Settings } from '../../platform/config/settings.js';
import { fieldsOf } from '../../platform/http/fields.js';
import { Groups } from '../../users/groups.js';
import { FormLayout, type Placement, type Section } from '../dashboard/form-layout.js';
import { groupPlacement } from '../users/group-placement.js';
import { NewClient, SecretRotation } from './client-fields.js';
import { AUTH_METHOD_LABELS, GRANT_LABELS } from './client-labels.js';
import type { Preset } from './client-presets.js';

const MAX_SCOPES_LISTED = 30;

export const ROTATION_FORM = new FormLayout(SecretRotation, [
  {
    title: 'Overlap',
    about:
      'The new secret works at once. Give yourself time to deploy it, or choose 0 if the old one has leaked.',
    fields: {
      overlap: { label: 'Seconds that the old secret keeps working', hint: '3600 is an hour, 86400 a day.' },
    },
  },
]);

const FOLDED_SECTIONS: Section[] = [
  {
    title: 'Keys and workloads',
    about: 'For a client that authenticates without a secret.',
    fields: {
      jwks_uri: 'Key set URL',
      jwks: 'Key set',
      token_endpoint_auth_signing_alg: { label: 'Assertion algorithm', placeholder: 'Any' },
      workload_identities: {
        label: 'Workload identities',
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
      post_logout_redirect_uris: 'Redirect URIs after signing out',
      backchannel_logout_uri: 'Back-channel logout URL',
      backchannel_logout_session_required: 'Logout tokens need a session id',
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

/** The forms for a client. They depend on the scopes and groups that exist, and on the server's defaults. */
@Injectable()
export class ClientForms {
  constructor(
    private readonly scopes: Scopes,
    private readonly groups: Groups,
    private readonly settings: Settings,
  ) {}

  /** Only what the preset leaves open. The rest can be changed afterwards. */
  async forNew({ about, redirectExample, settings }: Preset): Promise<FormLayout<NewClient>> {
    const fields = {
      client_name: 'Name',
      ...(redirectExample && { redirect_uris: redirectPlacement(redirectExample) }),
      scope: await this.scopePlacement(),
      ...(settings.grant_types?.includes('authorization_code') && { skip_consent: 'Skip the consent page' }),
      client_id: { label: 'Client ID', hint: 'Generated if you leave it empty. It cannot be changed later.' },
    };
    return new FormLayout(NewClient, [{ title: 'Basics', about, fields }], Object.keys(fieldsOf(NewClient)));
  }

  async forSettings(): Promise<FormLayout<ClientSettings>> {
    const {
      accessTokenExpiration,
      refreshTokenExpiration,
      refreshTokenMaxLifetime,
      rateLimitToken,
      rateLimitIntrospect,
    } = this.settings;
    const orDefault = (label: string, value: number | string): Placement => ({
      label,
      placeholder: `${value} (default)`,
    });

    const sections: Section[] = [
      {
        title: 'Basics',
        about: 'What the client is, and what it may ask for.',
        fields: {
          client_name: 'Name',
          redirect_uris: redirectPlacement(''),
          scope: await this.scopePlacement(),
          grant_types: { label: 'Grants', options: GRANT_LABELS, hint: '' },
          token_endpoint_auth_method: {
            label: 'Authentication',
            options: AUTH_METHOD_LABELS,
            hint: 'A secret is accepted by Basic and in the body alike. Any other method discards the secret.',
          },
        },
      },
      {
        title: 'Signing in',
        about: 'Who may use it, and what they are asked.',
        fields: {
          allowed_groups: groupPlacement('Allowed groups', await this.groups.list()),
          skip_consent: 'Skip the consent page',
          require_second_factor: 'Require a second factor',
        },
      },
      {
        title: 'Tokens and limits',
        about: "An empty field follows the server's setting.",
        fields: {
          access_token_lifetime: orDefault('Access token lifetime', accessTokenExpiration),
          refresh_token_lifetime: orDefault('Refresh token lifetime', refreshTokenExpiration),
          refresh_token_max_lifetime: orDefault(
            'Longest that a grant can be refreshed',
            refreshTokenMaxLifetime ?? 'No limit',
          ),
          refresh_tokens_end_with_session: 'End refresh tokens with the session',
          token_rate_limit: orDefault('Token requests a minute', rateLimitToken),
          introspection_rate_limit: orDefault('Introspections a minute', rateLimitIntrospect),
          id_token_signed_response_alg: 'ID token algorithm',
          claims_in_id_token: 'Put claims in the ID token',
        },
      },
    ];
    return new FormLayout(
      ClientSettings,
      [...sections, ...FOLDED_SECTIONS.map((section) => ({ ...section, folded: true }))],
      ['response_types'],
    );
  }

  private async scopePlacement(): Promise<Placement> {
    const names = [...(await this.scopes.all()).keys()];
    const more = names.length > MAX_SCOPES_LISTED ? ' and more' : '';
    const listed = names.slice(0, MAX_SCOPES_LISTED).join(', ');
    return {
      label: 'Scopes',
      hint: `What it may ask for, separated by spaces. There are: ${listed}${more}.`,
    };
  }
}

function redirectPlacement(placeholder: string): Placement {
  return {
    label: 'Redirect URIs',
    placeholder,
    hint: 'Where users return after signing in, matched exactly.',
  };
}

/** The named fields. Those left blank go back to their defaults, but no grant ticked means no grant. */
export function blanksAsDefaults<Fields extends ClientSettings>(posted: Fields, names: string[]): Fields {
  const entries = names.map((name) => {
    const value = (posted as Record<string, unknown>)[name];
    const isBlank = value === false || (Array.isArray(value) && value.length === 0 && name !== 'grant_types');
    return [name, isBlank ? undefined : value];
  });
  return Object.fromEntries(entries) as Fields;
}
