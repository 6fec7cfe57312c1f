import { v7 as uuidv7 } from 'uuid';
import type { Access } from '../access/access.js';
import { epochSeconds } from '../platform/runtime/clock.js';
import type { Session } from '../sessions/session.entity.js';

/** What a user allowed a client, and how they had signed in. Codes and refresh tokens carry it. */
export interface Authorization extends Access {
  /** Ties together every token that descends from one sign-in, so that they can be revoked as one. */
  grantId: string;
  clientId: string;
  userId: string;
  /** Seconds since 1970. */
  authTime: number;
  methods: string[];
  sessionId?: string;
  /** The DPoP key that a public client's refresh tokens are bound to. */
  keyThumbprint?: string;
}

/** Every grant with a consent page has a session, and the password grant has neither. */
export function hadConsent({ sessionId }: Authorization): boolean {
  return sessionId !== undefined;
}

/** A new grant by the user of a session. */
export function authorizationBy(
  session: Session,
  clientId: string,
  { scopes, resources, claims }: Access,
): Authorization {
  const { id: sessionId, userId, methods, authenticatedAt } = session;
  return {
    grantId: uuidv7(),
    clientId,
    userId,
    scopes,
    resources,
    claims,
    authTime: epochSeconds(authenticatedAt),
    methods,
    sessionId,
  };
}
