import type { RequestParams } from '../../platform/http/request-params.js';

/** Our registration at a provider. */
export interface Registration {
  clientId: string;
  clientSecret: string;
  redirectUri: string;
}

/** What ties a callback to the authorization request that led to it. */
export interface AuthorizationChecks {
  state: string;
  nonce: string;
  verifier: string;
}

/** Who a provider says has signed in. Only `issuer` and `subject` identify them. */
export interface UpstreamUser {
  issuer: string;
  subject: unknown;
  email: unknown;
  /** The provider has the authority to say that the address is theirs, and says so. */
  emailVerified: boolean;
  /** Under the names of OpenID Connect's standard claims, and not yet checked. */
  claims: Record<string, unknown>;
  /** Whether they are in a tenant or an organisation to which sign-up is open. */
  isMember?: () => Promise<boolean>;
}

export interface Provider {
  /** As it reads after "Continue with". */
  readonly label: string;
  /** Whose identities it can vouch for. */
  readonly issuer: string;
  /** @param afresh asks the provider not to pass the user through on its own session */
  authorizationUrl(checks: AuthorizationChecks, forceLogin: boolean): string | Promise<string>;
  identify(callback: RequestParams, checks: AuthorizationChecks): Promise<UpstreamUser>;
  /** Asks, afresh, for all that a sign-in needs and that takes no user. @throws what a sign-in would meet */
  check(): Promise<void>;
}

/** Some providers send booleans as text. */
export function isTrue(claim: unknown): boolean {
  return claim === true || claim === 'true' || claim === '1' || claim === 1;
}
