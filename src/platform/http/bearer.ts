import { type CanActivate, createParamDecorator, Injectable, type Type } from '@nestjs/common';
import type { Transaction } from '../database/transaction.js';
import { type Explanation, Refusal } from './refusal.js';
import { queryOf } from './request-params.js';
import { type Request, requestOf } from './request.js';
import { StrategyGuard } from './strategy.guard.js';

/** Whom an access token speaks for. */
export interface Bearer {
  clientId: string;
  userId?: string;
  /** The token's `sub`. */
  subject: string;
  /** When that user signed in, in seconds since 1970. */
  authTime?: number;
  /** Those of the token's scopes that it may still have. */
  scopes: string[];
  /** How the audit log names this caller. */
  actor: string;
  /** The claims that UserInfo owes it. */
  userInfo: () => Record<string, unknown>;
  /** Asks the rules again, after a wait for a lock. @throws Refusal if the caller has lost a scope meanwhile */
  confirm: (tx: Transaction) => Promise<void>;
}

declare module 'fastify' {
  interface FastifyRequest {
    bearer: Bearer | undefined;
  }
}

export type Scopes = readonly [string, ...string[]];

/** Provided by the module that issues tokens, for routes in any layer. */
export abstract class BearerAuthenticator {
  /** @throws Refusal unless the request carries an active access token with one of these scopes */
  abstract authenticate(request: Request, scopes: Scopes): Promise<Bearer>;
}

export function bearerGuard(...scopes: Scopes): Type<CanActivate> {
  @Injectable()
  class BearerGuard extends StrategyGuard {
    constructor(tokens: BearerAuthenticator) {
      super('bearer', (request) => tokens.authenticate(request, scopes));
    }
  }
  return BearerGuard;
}

/** Injects the {@link Bearer} that the route's guard admitted. */
export const CurrentBearer = createParamDecorator((_: unknown, context) => requestOf(context).bearer);

/** RFC 6750 §3.1: the challenge names no error when no token was sent. */
export function missingToken(request: Request, description: string, howToGetOne: string): Refusal {
  const headers = { 'www-authenticate': 'Bearer' };
  const mistake = explainMisplacedToken(request);
  if (mistake)
    return new Refusal('invalid_token', `${description}; ${mistake.cause}`, { ...mistake, headers });
  return new Refusal('invalid_token', description, {
    cause: 'the request has no Authorization header',
    fix: `${howToGetOne} Send it as Authorization: Bearer TOKEN. If you do, a proxy or a redirect drops the header.`,
    headers,
  });
}

function explainMisplacedToken(request: Request): Explanation | undefined {
  const fix = 'Send the header Authorization: Bearer TOKEN, with the token alone after the one space.';
  const { authorization } = request.headers;
  if (authorization === undefined) {
    return queryOf(request).wasSent('access_token')
      ? { cause: "a token in the URL's query is not read", fix }
      : undefined;
  }
  if (/^Bearer\s*$/i.test(authorization))
    return {
      cause: 'the Authorization header has no token after Bearer',
      fix: 'Check the variable that fills it; it is empty or not set.',
    };
  if (/^Bearer\s+Bearer\b/i.test(authorization))
    return { cause: 'the Authorization header says Bearer twice', fix };
  if (/^Basic /i.test(authorization))
    return {
      cause: "the Authorization header has a client's or a user's credentials, not a token",
      fix: 'Trade them for a token at /oauth/token, and send that as Authorization: Bearer TOKEN.',
    };
  return { cause: 'the Authorization header is not the word Bearer, a space and a token', fix };
}

export function invalidToken(description: string, explanation: Explanation): Refusal {
  const headers = { 'www-authenticate': 'Bearer error="invalid_token"' };
  return new Refusal('invalid_token', description, { ...explanation, headers });
}
