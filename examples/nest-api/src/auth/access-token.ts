import type { JWTPayload } from 'jose';

/** The claims of a verified access token (RFC 9068). */
export interface AccessToken extends JWTPayload {
  /** The user's id, or the client's id when a service calls for itself. */
  sub: string;
  client_id: string;
  /** Separated by spaces. */
  scope?: string;
  /** Present when the client asked for the scope `groups`. */
  groups?: string[];
  /** Present when the client asked for the scope `roles`. A role of one client is `CLIENT_ID/ROLE`. */
  roles?: string[];
}

/** The part of an Express or Fastify request that the guards use. */
export interface RequestWithToken {
  headers: { authorization?: string };
  token?: AccessToken;
}
