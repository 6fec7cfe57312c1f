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
}

/** Claims asked for by name, through the `claims` parameter. */
export interface RequestedClaims {
  idToken: string[];
  userInfo: string[];
}
