import { Injectable } from '@nestjs/common';
import { decodeProtectedHeader, type ProtectedHeaderParameters } from 'jose';
import { createSecretKey, type KeyObject, randomUUID } from 'node:crypto';
import { Client } from '../clients/client.entity.js';
import { KeyStore } from '../keys/key-store.js';
import { Signer } from '../keys/signer.js';
import { Settings } from '../platform/config/settings.js';
import type { Explanation } from '../platform/http/refusal.js';
import { explainMistakenValue, explainOtherJwt } from './mistaken-value.js';
import { verifiedPayload } from './signature.js';

/** The header's `typ`: RFC 9068's, or the plain one of every other token_format. */
const TOKEN_TYPES = { rfc9068: 'at+jwt', jwt: 'JWT' };

const GET_ANOTHER = 'Send the access_token of a token reply from this server, whole and unchanged.';

/** RFC 9068 §2.2. */
export interface AccessTokenClaims {
  iss: string;
  /** The user, or the client when it acts for itself. */
  sub: string;
  aud: string | string[];
  exp: number;
  iat: number;
  jti: string;
  client_id: string;
  scope: string;
  /** Present exactly when `sub` is a user. */
  grant_id?: string;
  /** The id of a user whose `sub` is something else. A subject can pass to a new user, and the token must not. */
  portico_user_id?: string;
  auth_time?: number;
  acr?: string;
  amr?: string[];
  groups?: string[];
  roles?: string[];
  /** Only from a claim rule or a hook. */
  username?: unknown;
  userinfo_claims?: string[];
  /** The DPoP key that it is bound to. */
  cnf?: { jkt: string };
  act?: Actor;
  /** The tokens that it was exchanged from. Revoking any of them ends it. */
  exchanged_from?: { jti: string; client_id: string; aud?: string | string[] }[];
}

/** The client that acts for the subject, and those before it (RFC 8693 §4.1). */
interface Actor {
  sub: string;
  act?: Actor;
}

/** A version 7 UUID. Its milliseconds tell a token from one issued in the same second, after a revocation. */
export function newTokenId(issuedAtMs: number): string {
  const time = issuedAtMs.toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

export function userIdIn({ grant_id, portico_user_id, sub }: AccessTokenClaims): string | undefined {
  return grant_id ? (portico_user_id ?? sub) : undefined;
}

export function issuedAtOf({ jti }: { jti: string }): number {
  return parseInt(jti.slice(0, 8) + jti.slice(9, 13), 16);
}

/** Signs access tokens, and checks that a token is one that we signed. */
@Injectable()
export class AccessTokensService {
  private readonly shared?: { key: KeyObject; signer: Signer };
  private lastHeader?: { encoded: string; decoded: ProtectedHeaderParameters };

  constructor(
    private readonly keys: KeyStore,
    private readonly settings: Settings,
  ) {
    const key = settings.jwtSecret && createSecretKey(Buffer.from(settings.jwtSecret));
    if (key) this.shared = { key, signer: new Signer('HS256', key) };
  }

  async sign(claims: AccessTokenClaims, client: Client): Promise<string> {
    const jwtAlgorithm = client.isFapi ? 'ES256' : this.settings.jwtAlgorithm;
    const signer = jwtAlgorithm === 'HS256' ? this.shared?.signer : await this.keys.signer(jwtAlgorithm);
    if (!signer) throw new Error('HS256 was chosen without a secret');
    const { token_format: format = 'rfc9068' } = client.settings;
    return signer.sign(format === 'rfc9068' ? TOKEN_TYPES.rfc9068 : TOKEN_TYPES.jwt, claims);
  }

  /** The claims, expired or not, or the reason why this is no access token of ours. */
  async read(
    token: string,
  ): Promise<{ claims: AccessTokenClaims; fault?: undefined } | { fault: Explanation }> {
    const { issuer } = this.settings;
    const refuse = (cause: string): { fault: Explanation } => ({
      fault: explainMistakenValue('token', token) ??
        explainOtherJwt(token, issuer) ?? { cause, fix: GET_ANOTHER },
    });
    const header = this.headerOf(token);
    if (!header) return refuse('the token is malformed or was not issued here');
    if (header.typ !== TOKEN_TYPES.rfc9068 && header.typ !== TOKEN_TYPES.jwt)
      return refuse('the token is a JWT but no access token');
    const key = header.alg === 'HS256' ? this.shared?.key : await this.keys.publicKey(header);
    if (!key) return refuse('the token was signed with a key that is unknown here or was withdrawn');
    const payload = verifiedPayload(token, key);
    if (!payload) return refuse("the token's signature is wrong; it may have been cut short");
    const claims = parseClaims(payload);
    return claims?.iss === issuer ? { claims } : refuse('the token lacks the claims of an access token');
  }

  /** The secret stays set for a while after a change of algorithm, but every API that holds it can sign with it. */
  isOfRetiredSecret(token: string): boolean {
    return (
      this.shared !== undefined &&
      this.settings.jwtAlgorithm !== 'HS256' &&
      this.headerOf(token)?.alg === 'HS256'
    );
  }

  /** Nearly every token has the same header as the one before it. */
  private headerOf(token: string): ProtectedHeaderParameters | undefined {
    const encoded = token.slice(0, token.indexOf('.'));
    try {
      if (encoded !== this.lastHeader?.encoded)
        this.lastHeader = { encoded, decoded: decodeProtectedHeader(token) };
      return this.lastHeader.decoded;
    } catch {
      return undefined;
    }
  }
}

/** Whoever holds the HS256 secret can sign anything, so the shape is checked too. */
function parseClaims(payload: string): AccessTokenClaims | undefined {
  try {
    const claims = JSON.parse(payload) as AccessTokenClaims;
    const texts: unknown[] = [
      claims.iss,
      claims.sub,
      claims.jti,
      claims.client_id,
      claims.scope,
      claims.portico_user_id ?? '',
    ];
    const complete = texts.every((text) => typeof text === 'string') && Number.isInteger(claims.exp);
    const {
      amr = [],
      groups = [],
      roles = [],
      userinfo_claims: named = [],
      exchanged_from: earlier = [],
    } = claims;
    const ids = earlier.flatMap(({ jti, client_id, aud = [] }) => [jti, client_id, aud].flat());
    const lists: unknown[][] = [amr, groups, roles, named, ids, [claims.aud].flat()];
    const readable = lists.every((list) => list.every((text) => typeof text === 'string'));
    return complete && readable && issuedAtOf(claims) > 0 ? claims : undefined;
  } catch {
    return undefined;
  }
}
