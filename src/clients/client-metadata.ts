import { ClaimRule, ClaimRulesField } from '../access/claims/claim-rule.js';
import { RoleListField } from '../access/roles/role-fields.js';
import { MAX_RATE_LIMIT } from '../platform/config/groups/limit.settings.js';
import { MAX_REFRESH_LIFETIME, MAX_TOKEN_LIFETIME } from '../platform/config/groups/token.settings.js';
import {
  FlagField,
  FreeObjectField,
  IntegerField,
  ObjectField,
  ObjectListField,
  TextField,
  TextListField,
} from '../platform/http/fields.js';
import { HEX_COLOUR } from '../platform/views/accent.js';
import { SUBJECT_RULE } from '../users/user-fields.js';
import { GRANT_TYPES } from './grant-types.js';

const AUTH_METHODS = [
  'client_secret_post',
  'client_secret_basic',
  'private_key_jwt',
  'workload_identity',
  'none',
] as const;
export const ID_TOKEN_ALGORITHMS = ['RS256', 'ES256', 'EdDSA', 'HS256'] as const;

/** What a client can sign its assertions and DPoP proofs with. */
export const CLIENT_ALGORITHMS = ['RS256', 'PS256', 'ES256', 'EdDSA', 'Ed25519'] as const;
export const FAPI_ALGORITHMS: readonly string[] = CLIENT_ALGORITHMS.filter(
  (algorithm) => algorithm !== 'RS256',
);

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
    description:
      "Where authorization responses may go. The code grant needs these, or an operator's patterns.",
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

  @FreeObjectField({ description: 'Its public keys, as a JSON Web Key Set, for `private_key_jwt`.' })
  jwks?: object;

  @TextField({ description: 'Where it publishes those keys, in place of `jwks`.', ...WEB_PAGE })
  jwks_uri?: string;

  @TextField({ description: 'The only algorithm accepted for its assertions.', choices: CLIENT_ALGORITHMS })
  token_endpoint_auth_signing_alg?: (typeof CLIENT_ALGORITHMS)[number];

  @FlagField({ description: 'Its authorization requests must be pushed first (RFC 9126).' })
  require_pushed_authorization_requests?: boolean;

  @FlagField({ description: 'Its token requests must carry a DPoP proof (RFC 9449).' })
  dpop_bound_access_tokens?: boolean;

  @TextField({ description: 'Where a logout token is posted when a session that used it ends.', ...WEB_PAGE })
  backchannel_logout_uri?: string;

  @FlagField({ description: 'Stored, but has no effect: logout tokens always carry `sid`.' })
  backchannel_logout_session_required?: boolean;

  @TextField({
    description: 'It changes no rule, and only picks the code samples that the dashboard shows.',
    choices: ['web', 'native'],
  })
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
    description: 'Stored but never shown, because loading it would tell the client who is signing in.',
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

/** Tokens of another issuer that stand for a client, such as a Kubernetes service account's. */
export class WorkloadIdentity {
  @TextField({
    description: "The token's `iss`.",
    required: true,
    example: 'https://token.actions.githubusercontent.com',
  })
  issuer!: string;

  @TextField({
    description:
      "The token's `sub`. A final `*`, after `:` or `/`, stands for any ending. GitHub's newer repositories have ids in it: `repo:acme@123/shop@456:ref:refs/heads/main`.",
    required: true,
    maxLength: 1000,
    pattern: {
      regex: /^(?:[^*]+|[^*]+:[^*]+[:/]\*)$/,
      expects: 'a subject, which may end in :* or /* after naming its owner',
    },
    example: 'repo:acme/shop:ref:refs/heads/main',
  })
  subject!: string;

  @TextField({ description: "Must be in the token's `aud`. By default, this server's issuer." })
  audience?: string;

  @FreeObjectField({ description: "The issuer's public keys, when this server cannot reach them." })
  jwks?: object;

  @TextField({
    description: "Where they are. By default, the issuer's discovery document says.",
    ...WEB_PAGE,
  })
  jwks_uri?: string;
}

/** A service of the operator's that is asked before each token is issued. */
export class TokenHook {
  @TextField({
    description: 'Where the request is posted.',
    required: true,
    example: 'https://hooks.example.com/token',
    ...WEB_PAGE,
  })
  url!: string;

  @TextField({
    description:
      'Signs the request: `whsec_` and 24 to 64 bytes in base64. It is never shown again, and stays if it is left out.',
  })
  secret?: string | null;
}

/** The metadata, and what only an operator can decide. */
export class ClientSettings extends ClientMetadata {
  @TextListField({
    description:
      'Beside `redirect_uris`, and also after signing out: a fixed origin with a path that ends in `*`. On loopback, the port can be `*`.',
    example: ['https://shop.example.com/*'],
    ...URI_LENGTH,
  })
  redirect_uri_patterns?: string[];

  @TextListField({ description: 'The same, only for after signing out.', ...URI_LENGTH })
  post_logout_redirect_uri_patterns?: string[];

  @TextField({
    description:
      'Those of its scopes that every request gets unasked. A request without `scope` then gets only these.',
    minLength: 0,
    maxLength: 4000,
  })
  default_scope?: string;

  @TextField({
    description: 'The `sub` of its client-credentials tokens, in place of its id.',
    ...SUBJECT_RULE,
  })
  subject?: string;

  @FlagField({
    description: 'A public client may leave PKCE out. Only for an old app: whoever sees its code can use it.',
  })
  allow_without_pkce?: boolean;

  @FlagField({ description: 'Users are not asked for consent. For your own apps.' })
  skip_consent?: boolean;

  @FlagField({
    description:
      'The claims of granted scopes go into the ID token as well as UserInfo. True unless it is set to false.',
  })
  claims_in_id_token?: boolean;

  @TextField({
    description:
      "The `typ` of its access tokens: `at+jwt` for `rfc9068`, the default, or `JWT` for `jwt`, which Spring Security's defaults need. `keycloak` gives all of its tokens that server's shape.",
    choices: ['rfc9068', 'jwt', 'keycloak'],
  })
  token_format?: 'rfc9068' | 'jwt' | 'keycloak';

  @FlagField({ description: 'It may introspect the access tokens of every client, as a gateway does.' })
  introspect_any_token?: boolean;

  @FlagField({ description: 'Its users must sign in with a second factor.' })
  require_second_factor?: boolean;

  @TextField({
    description: 'The name of a connection that its users go straight to, without the sign-in page.',
  })
  connection?: string;

  @TextField({
    description:
      "The name on users' pages while they sign in to it, in place of `OAUTH2_BRAND_NAME` and of its `client_name`.",
    pattern: { regex: /^(?=.*\S)[^\r\n\u202a-\u202e\u2066-\u2069]+$/, expects: 'one line of text' },
    maxLength: 60,
  })
  brand_name?: string;

  @TextField({
    description:
      "The logo on those pages: the path of an image in the theme's folder, or a `data:` URL of one in base64.",
    example: 'shop.svg',
    maxLength: 32_000,
  })
  brand_logo?: string;

  @TextField({ description: 'The accent colour of those pages.', example: '#0b7a5c', pattern: HEX_COLOUR })
  brand_color?: string;

  @TextListField({ description: 'Only members of these groups may sign in. Empty means everyone.' })
  allowed_groups?: string[];

  @RoleListField('Only holders of one of these roles may sign in. Empty means everyone.')
  allowed_roles?: string[];

  @RoleListField('The roles that it holds itself, for its client-credentials tokens.')
  roles?: string[];

  @FlagField({ description: 'Its tokens name only the roles that it defines, and those in `token_roles`.' })
  limit_token_roles?: boolean;

  @RoleListField('With `limit_token_roles`: the other roles that its tokens may name.')
  token_roles?: string[];

  @ClaimRulesField('Rules that add claims to all of its tokens.')
  claims?: ClaimRule[];

  @ObjectField(TokenHook, {
    description: 'Your service, which can add claims to each of its tokens or refuse it.',
  })
  token_hook?: TokenHook;

  @TextField({
    description: '`fapi2` enforces the FAPI 2.0 Security Profile: private_key_jwt, PAR, S256 and DPoP.',
    choices: ['fapi2'],
  })
  profile?: 'fapi2';

  @ObjectListField(WorkloadIdentity, {
    description: 'The workloads that may act as this client, without a secret.',
  })
  workload_identities?: WorkloadIdentity[];

  @TextField({
    description: 'The API that its tokens are for when a request names no `resource`.',
    ...URI_LENGTH,
  })
  default_resource?: string;

  @TextListField({ description: 'The APIs for which it may exchange tokens (RFC 8693).', ...URI_LENGTH })
  token_exchange_audiences?: string[];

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
    description: 'Seconds for which a grant can be refreshed in total, counted from its first token.',
    minimum: 1,
    maximum: MAX_REFRESH_LIFETIME,
  })
  refresh_token_max_lifetime?: number;

  @IntegerField({
    description:
      'Seconds that its refresh tokens with the scope `offline_access` last. Its other two lifetimes for refresh tokens then leave those alone.',
    minimum: 1,
    maximum: MAX_REFRESH_LIFETIME,
  })
  offline_token_lifetime?: number;

  @FlagField({
    description: "A refresh token without the scope `offline_access` ends with the user's session.",
  })
  refresh_tokens_end_with_session?: boolean;

  @IntegerField({
    description: 'Token requests allowed a minute, in place of `OAUTH2_RATE_LIMIT_TOKEN`.',
    minimum: 1,
    maximum: MAX_RATE_LIMIT,
  })
  token_rate_limit?: number;

  @IntegerField({
    description: 'Introspections allowed a minute, in place of `OAUTH2_RATE_LIMIT_INTROSPECT`.',
    minimum: 1,
    maximum: MAX_RATE_LIMIT,
  })
  introspection_rate_limit?: number;
}
