export const DEVICE_CODE = 'urn:ietf:params:oauth:grant-type:device_code';
export const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';

/** Nothing here is optional, so that no grant is open to anyone by omission. */
export interface GrantRule {
  /** Its name in the dashboard. */
  label: string;
  /** Whom its tokens can speak for. */
  subjects: readonly ('user' | 'client')[];
  /** A user is asked on a consent page: for this grant, or for the one that it continues. */
  consent: boolean;
  /** Who may have it, besides the confidential clients that an operator gives it to. */
  openTo: {
    publicClients: boolean;
    fapiClients: boolean;
    /** These two choose it for themselves. */
    registeredClients: boolean;
    metadataDocuments: boolean;
  };
  /** All that it can read of a token request, as OpenAPI describes them. */
  parameters: Record<string, string>;
}

const scope = "Scopes, separated by spaces. By default, the client's own or the original grant's.";
const resource = 'The API that the token is for (RFC 8707). It may repeat.';
const audience = 'The same as `resource`. Outside token exchange, one that is no declared API is ignored.';

/** Every grant: who may use it, and what it takes. */
const GRANT_RULES = {
  authorization_code: {
    label: 'Authorization code',
    subjects: ['user'],
    consent: true,
    openTo: { publicClients: true, fapiClients: true, registeredClients: true, metadataDocuments: true },
    parameters: {
      resource,
      audience,
      code: 'For authorization_code: the code.',
      redirect_uri: 'For authorization_code: as in the authorization request.',
      code_verifier: 'For authorization_code: the PKCE verifier.',
    },
  },
  client_credentials: {
    label: 'Client credentials',
    subjects: ['client'],
    consent: false,
    openTo: { publicClients: false, fapiClients: true, registeredClients: true, metadataDocuments: false },
    parameters: { scope, resource, audience },
  },
  refresh_token: {
    label: 'Refresh token',
    subjects: ['user'],
    consent: true,
    openTo: { publicClients: true, fapiClients: true, registeredClients: true, metadataDocuments: true },
    parameters: { scope, resource, audience, refresh_token: 'For refresh_token: the latest one.' },
  },
  password: {
    label: 'Password (legacy)',
    subjects: ['user'],
    consent: false,
    openTo: { publicClients: true, fapiClients: false, registeredClients: true, metadataDocuments: false },
    parameters: {
      scope,
      resource,
      audience,
      username: "For password: the user's email address or username.",
      password: "For password: the user's password.",
    },
  },
  [DEVICE_CODE]: {
    label: 'Device code',
    subjects: ['user'],
    consent: true,
    openTo: { publicClients: true, fapiClients: true, registeredClients: true, metadataDocuments: true },
    parameters: { resource, audience, device_code: 'For the device grant: the code to poll with.' },
  },
  [TOKEN_EXCHANGE]: {
    label: 'Token exchange',
    subjects: ['user', 'client'],
    consent: true,
    // An operator has to say for which APIs a client may exchange tokens.
    openTo: { publicClients: false, fapiClients: true, registeredClients: false, metadataDocuments: false },
    parameters: {
      scope,
      resource,
      audience,
      subject_token: 'For token exchange: the access token that the client was called with.',
      subject_token_type: 'For token exchange: `urn:ietf:params:oauth:token-type:access_token`.',
      actor_token: "For token exchange: if sent, it must be the client's own access token.",
      actor_token_type: 'For token exchange: with actor_token, as subject_token_type.',
      requested_token_type: 'For token exchange: only an access token can be asked for.',
    },
  },
} as const satisfies Record<string, GrantRule>;

export type GrantType = keyof typeof GRANT_RULES;
export type GrantParameter<Type extends GrantType> = Type extends GrantType
  ? keyof (typeof GRANT_RULES)[Type]['parameters'] & string
  : never;

export const GRANT_TYPES = Object.keys(GRANT_RULES) as GrantType[];

export function isGrantType(name: string): name is GrantType {
  return Object.hasOwn(GRANT_RULES, name);
}

export function ruleOf(type: GrantType): GrantRule {
  return GRANT_RULES[type];
}

export function parametersOf(type: GrantType): GrantParameter<GrantType>[] {
  return Object.keys(ruleOf(type).parameters) as GrantParameter<GrantType>[];
}

export function grantsOpenTo(clients: keyof GrantRule['openTo']): string[] {
  return GRANT_TYPES.filter((type) => ruleOf(type).openTo[clients]);
}
