import { Injectable } from '@nestjs/common';
import { NewClient, SecretRotation } from '../../clients/client-fields.js';
import { ClientSettings } from '../../clients/client-metadata.js';
import { Settings } from '../../platform/config/settings.js';
import { fieldsOf } from '../../platform/http/fields.js';
import { GroupsService } from '../../users/groups.service.js';
import { FieldLayout } from '../dashboard/field-view.js';
import { FormLayout, type Section } from '../dashboard/form-layout.js';
import { groupFieldLayout } from '../users/group-field-layout.js';
import { AUTH_METHOD_LABELS, GRANT_LABELS } from './client-labels.js';
import type { Preset } from './client-presets.js';
import { FOLDED_SECTIONS, redirectFieldLayout, signOutFieldLayout } from './client-sections.js';
import { scopeWarnings } from './client-warnings.js';
import { KnownScopesService } from './known-scopes.service.js';

const MAX_SCOPES_LISTED = 300;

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

/** The forms for a client. They depend on the scopes and groups that exist, and on the server's defaults. */
@Injectable()
export class ClientFormsService {
  constructor(
    private readonly scopes: KnownScopesService,
    private readonly groups: GroupsService,
    private readonly settings: Settings,
  ) {}

  /** Only what the preset leaves open. The rest can be changed afterwards. */
  async forNew({ about, returnExamples, settings }: Preset): Promise<FormLayout<NewClient>> {
    const fields = {
      client_name: 'Name',
      ...(returnExamples && {
        redirect_uris: redirectFieldLayout(returnExamples.signIn),
        post_logout_redirect_uris: signOutFieldLayout(returnExamples.signOut),
      }),
      scope: await this.scopeFieldLayout(),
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
    const orDefault = (label: string, value: number | string): FieldLayout => ({
      label,
      placeholder: `${value} (default)`,
    });

    const sections: Section[] = [
      {
        title: 'Basics',
        about: 'What the client is, and what it may ask for.',
        fields: {
          client_name: 'Name',
          redirect_uris: redirectFieldLayout(),
          scope: await this.scopeFieldLayout(),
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
          allowed_groups: groupFieldLayout('Allowed groups', await this.groups.list()),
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
          token_format: { label: 'Access token format', placeholder: 'rfc9068 (default)' },
        },
      },
    ];
    return new FormLayout(
      ClientSettings,
      [...sections, ...FOLDED_SECTIONS.map((section) => ({ ...section, folded: true }))],
      ['response_types'],
    );
  }

  private async scopeFieldLayout(): Promise<FieldLayout> {
    const known = await this.scopes.all();
    const names = [...known.keys()];
    return {
      label: 'Scopes',
      control: 'words',
      options: new Map(names.slice(0, MAX_SCOPES_LISTED).map((name) => [name, name])),
      optionHints: known,
      hint: 'What it may ask for. The list has the declared scopes and those of your APIs.',
      warn: (scopes) => scopeWarnings(scopes, names),
    };
  }
}
