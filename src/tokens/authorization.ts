import { v7 as uuidv7 } from 'uuid';
import { epochSeconds } from '../platform/runtime/clock.js';
import type { Session } from '../sessions/session.entity.js';
import { claimsOfScopes } from '../users/claims.js';

/** They mean nothing without a user, and a client has to ask for them. */
export const SIGN_IN_SCOPES = ['openid', 'offline_access'];

/** Such a scope belongs to no API. */
export function isAboutTheUser(scope: string): boolean {
  return SIGN_IN_SCOPES.includes(scope) || claimsOfScopes([scope]).length > 0;
}

/** What a user allowed a client, and how they had signed in. Codes and refresh tokens carry it. */
export interface Authorization {
  /** Ties together every token that descends from one sign-in, so that they can be revoked as one. */
  grantId: string;
  clientId: string;
  userId: string;
  scopes: string[];
  /** Seconds since 1970. */
  authTime: number;
  methods: string[];
  sessionId?: string;
  claims?: RequestedClaims;
  /** The APIs that its tokens can be for. */
  resources?: string[];
  /** The DPoP key that a public client's refresh tokens are bound to. */
  keyThumbprint?: string;
}

/** Claims asked for by name, through the `claims` parameter. */
export interface RequestedClaims {
  idToken: string[];
  userInfo: string[];
}

/** A new grant by the user of a session. */
export function authorizationBy(
  session: Session,
  clientId: string,
  access: Pick<Authorization, 'scopes' | 'resources' | 'claims'>,
): Authorization {
  const { id: sessionId, userId, methods, authenticatedAt } = session;
  return {
    grantId: uuidv7(),
    clientId,
    userId,
    ...access,
    authTime: epochSeconds(authenticatedAt),
    methods,
    sessionId,
  };
}
