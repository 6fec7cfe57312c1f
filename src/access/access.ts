import type { Client } from '../clients/client.entity.js';
import type { GrantType } from '../clients/grant-types.js';
import { Resource } from '../clients/resource.entity.js';
import type { Explanation } from '../platform/http/refusal.js';
import type { User } from '../users/user.entity.js';
import { HeldRoles } from './roles/held-roles.js';
import { Rulebook } from './rulebook.js';

/** What a token is good for. Without resources, it is for the default audience. */
export interface Access {
  scopes: string[];
  resources?: string[];
  claims?: RequestedClaims;
}

/** Claims asked for by name, through the `claims` parameter. */
export interface RequestedClaims {
  idToken: string[];
  userInfo: string[];
}

/** A user, and how they proved who they are. */
export interface SignIn {
  user: User;
  /** As `amr` values. */
  methods: readonly string[];
  /** The user is there, and so can show a factor that they have. Tokens from before they had it go on. */
  present: boolean;
}

export interface AccessQuestion extends Access {
  client: Client;
  /** `pending` until a request's user has signed in. The rules about users wait until then. */
  subject: SignIn | 'pending' | 'client';
  /** The service whose token was exchanged, when `client` is the subject. Its roles count, not those of `client`. */
  service?: Client;
  /** Absent for an access token that has been issued, since it does not say. */
  grantType?: GrantType;
  /** Whether a user was asked on a consent page, where more is known than the grant's own rule says. */
  consent?: boolean;
  /** Whether the token is bound to a DPoP key. Absent until there is a token request. */
  keyBound?: boolean;
}

/** A rule that refuses the whole request. */
export interface Denial {
  rule: 'client' | 'grant' | 'dpop' | 'resource' | 'user' | 'second factor' | 'password' | 'group' | 'role';
  explanation: Explanation;
}

/** A rule that leaves one scope out. */
export interface WithheldScope {
  scope: string;
  rule: 'client' | 'self-registered' | 'resource' | 'needs a user' | 'refresh' | 'administrator' | 'role';
  explanation: Explanation;
}

export interface Basis {
  client: Client;
  /** Those that the token is for. */
  apis: Resource[];
  rulebook: Rulebook;
  /** Absent for a service, and until a request's user has signed in. */
  user?: User;
  /** The subject's. Absent until a request's user has signed in. */
  roles?: HeldRoles;
}

export interface GrantedAccess extends Access {
  denial?: undefined;
  withheld: WithheldScope[];
  /** What the decision went by, for the claims to go by too. */
  basis: Basis;
}

export type AccessDecision = GrantedAccess | { denial: Denial };
