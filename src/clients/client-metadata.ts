import { MAX_RATE_LIMIT } from '../platform/config/groups/limit.settings.js';
import { MAX_REFRESH_LIFETIME, MAX_TOKEN_LIFETIME } from '../platform/config/groups/token.settings.js';
import { FlagField, IntegerField, TextField, TextListField } from '../platform/http/fields.js';

export const GRANT_TYPES = ['authorization_code', 'client_credentials', 'refresh_token', 'password'] as const;
export const AUTH_METHODS = ['client_secret_post', 'client_secret_basic', 'none'] as const;
export const ID_TOKEN_ALGORITHMS = ['RS256', 'ES256', 'EdDSA', 'HS256'] as const;

export type GrantType = (typeof GRANT_TYPES)[number];
export type AuthMethod = (typeof AUTH_METHODS)[number];

export const CLIENT_ID_RULE = {
  pattern: { regex: /^(?!\.+$)[\w.~@:-]+$/, expects: 'letters, digits and any of . _ ~ @ : -' },
};
export const CLIENT_SECRET_RULE = { minLength: 8, maxLength: 512 };

const URI_LENGTH = { maxLength: 2000 };
const WEB_PAGE = { format: 'uri', ...URI_LENGTH } as const;

/** What a client can say about itself (RFC 7591 §2). */
export class ClientMetadata {
  @TextField({ description: 'The name that users see.', example: 'My Application' })
  client_name?: string;

  @TextListField({
    description: 'Where authorization responses may go. Required for the code grant.',
    example: ['http://localhost:3000/callback'],
    ...URI_LENGTH,
  })
  redirect_uris?: string[];

  @TextListField({
    description: `Any of ${GRANT_TYPES.join(', ')}. The default is authorization_code.`,
    example: ['authorization_code', 'refresh_token', 'client_credentials'],
  })
  grant_types?: string[];

  @TextListField({
    description: 'Only `code` is supported. It follows from the grant types.',
    example: ['code'],
  })
  response_types?: string[];

  @TextField({
    description: 'The scopes it may ask for, separated by spaces.',
    example: 'openid read write',
    minLength: 0,
    maxLength: 4000,
  })
  scope?: string;

  @TextField({
    description: '`none` makes a public client. A secret is accepted by Basic and in the body alike.',
    choices: AUTH_METHODS,
  })
  token_endpoint_auth_method?: AuthMethod;

  @TextField({ description: 'Recorded for information.', choices: ['web', 'native'] })
  application_type?: 'web' | 'native';

  @TextField({
    description: "How ID tokens are signed. HS256 uses the client's secret.",
    choices: ID_TOKEN_ALGORITHMS,
  })
  id_token_signed_response_alg?: (typeof ID_TOKEN_ALGORITHMS)[number];

  @TextListField({ description: 'Where the browser may go after signing out.', ...URI_LENGTH })
  post_logout_redirect_uris?: string[];

  @IntegerField({
    description: 'The `max_age` of requests that send none.',
    minimum: 0,
    maximum: MAX_REFRESH_LIFETIME,
  })
  default_max_age?: number;

  @TextField({ description: 'Its home page.', ...WEB_PAGE })
  client_uri?: string;

  @TextField({
    description: 'Recorded, but never loaded: it would tell the client who is signing in.',
    ...WEB_PAGE,
  })
  logo_uri?: string;

  @TextField({ description: 'Its privacy policy, linked from the consent page.', ...WEB_PAGE })
  policy_uri?: string;

  @TextField({ description: 'Its terms of service, linked from the consent page.', ...WEB_PAGE })
  tos_uri?: string;

  @TextListField({ description: 'Who is responsible for it.' })
  contacts?: string[];

  @TextField({ description: 'Identifies the software across installations.' })
  software_id?: string;

  @TextField({ description: "That software's version." })
  software_version?: string;
}

/** The metadata, and what only an operator can decide. */
export class ClientSettings extends ClientMetadata {
  @FlagField({ description: 'Users are not asked for consent. For your own apps.' })
  skip_consent?: boolean;

  @FlagField({
    description: 'The claims of granted scopes also go into the ID token, for apps that never call UserInfo.',
  })
  claims_in_id_token?: boolean;

  @FlagField({ description: 'It may introspect the access tokens of every client, as a gateway does.' })
  introspect_any_token?: boolean;

  @FlagField({ description: 'Its users must sign in with a second factor.' })
  require_second_factor?: boolean;

  @TextListField({ description: 'Only members of these groups may sign in. Empty means everyone.' })
  allowed_groups?: string[];

  @IntegerField({
    description: 'Seconds that its access and ID tokens last.',
    minimum: 1,
    maximum: MAX_TOKEN_LIFETIME,
  })
  access_token_lifetime?: number;

  @IntegerField({
    description: 'Seconds that its refresh tokens last.',
    minimum: 1,
    maximum: MAX_REFRESH_LIFETIME,
  })
  refresh_token_lifetime?: number;

  @IntegerField({
    description: 'Its own limit of token requests a minute.',
    minimum: 1,
    maximum: MAX_RATE_LIMIT,
  })
  token_rate_limit?: number;

  @IntegerField({
    description: 'Its own limit of introspections a minute.',
    minimum: 1,
    maximum: MAX_RATE_LIMIT,
  })
  introspection_rate_limit?: number;
}
