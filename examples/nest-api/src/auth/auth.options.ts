export const AUTH_OPTIONS = Symbol('AUTH_OPTIONS');

export interface AuthOptions {
  /** Portico's URL, exactly as in its `OAUTH2_ISSUER`. */
  issuer: string;
  /** This API's `uri` among Portico's resources. */
  audience: string;
}
