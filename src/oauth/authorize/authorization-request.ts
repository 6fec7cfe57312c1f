import type { Access } from '../../access/access.js';
import type { ParameterDocs } from '../../platform/http/openapi.js';
import { UI_LOCALES } from '../../platform/http/ui-locales.js';
import type { CodeChallenge } from '../../tokens/authorization-code.entity.js';
import { CHALLENGE_METHODS } from '../pkce.js';

export const RESPONSE_MODES = ['query', 'fragment', 'form_post'] as const;
export const PROMPTS = ['none', 'login', 'consent', 'select_account', 'create'] as const;

/** Where and how the answer goes. Until this is known to be the client's own, errors are shown as pages. */
export interface Destination {
  redirectUri: string;
  responseMode: (typeof RESPONSE_MODES)[number];
  state?: string;
}

/** A request that has passed every check that needs no user. */
export interface AuthorizationRequest extends Destination, Access {
  clientId: string;
  prompts: string[];
  challenge?: CodeChallenge;
  nonce?: string;
  maxAge?: number;
  loginHint?: string;
  uiLocales?: string;
  /** The connection to go straight to. */
  connection?: string;
  /** The `sub` of the only user that the client will accept. Stored requests have it under this name. */
  expectedUserId?: string;
  needsSecondFactor: boolean;
  /** The DPoP key that alone can redeem the code. */
  keyThumbprint?: string;
  pushedId?: string;
}

export const ACCESS_PARAMETERS: ParameterDocs = {
  scope: { description: "Scopes, separated by spaces. By default, the client's own without `openid`." },
  resource: { description: 'The API that tokens are for (RFC 8707). It may repeat.', repeats: true },
  audience: {
    description: 'The same as `resource`, but one that is no declared API is ignored.',
    repeats: true,
  },
};

export const AUTHORIZATION_PARAMETERS: ParameterDocs = {
  response_type: { description: 'Must be `code`.', required: true, choices: ['code'], example: 'code' },
  client_id: { description: 'The client.', required: true },
  redirect_uri: {
    description:
      'One that the client registered, or that one of its patterns matches. On loopback, the port may differ.',
    required: true,
  },
  ...ACCESS_PARAMETERS,
  state: { description: 'Comes back unchanged. At most 4096 characters.' },
  code_challenge: { description: 'The PKCE challenge. Required of public clients.' },
  code_challenge_method: { description: '`plain` when absent.', choices: CHALLENGE_METHODS },
  response_mode: { description: 'How the answer travels.', choices: RESPONSE_MODES },
  nonce: { description: 'Comes back in the ID token.' },
  prompt: { description: `Any of ${PROMPTS.join(', ')}. \`create\` needs sign-up to be open.` },
  ...UI_LOCALES,
  max_age: {
    description: 'The user signs in again if they last did more than this many seconds ago.',
    type: 'integer',
  },
  login_hint: {
    description: "Fills in the email address or username. An address at a provider's domain is sent there.",
  },
  connection: { description: 'The name of a connection to go straight to, if the user has to sign in.' },
  id_token_hint: { description: 'An earlier ID token. Only its user is accepted.' },
  dpop_jkt: { description: 'The thumbprint of the DPoP key that will redeem the code.' },
  acr_values: { description: '`2` asks for a second factor.' },
  claims: {
    description:
      'Single claims for the ID token or UserInfo, as JSON (OpenID Connect Core §5.5). At most 4096 characters.',
  },
};
