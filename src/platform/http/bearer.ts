import { createParamDecorator, Injectable, type CanActivate, type Type } from '@nestjs/common';
import type { Transaction } from '../database/transaction.js';
import { Refusal, type Explanation } from './refusal.js';
import { requestOf, type Request } from './request.js';
import { StrategyGuard } from './strategy.guard.js';

/** Whom an access token speaks for. */
export interface Bearer {
  clientId: string;
  userId?: string;
  /** When that user signed in, in seconds since 1970. */
  authTime?: number;
  /** Those of the token's scopes that it may still have. */
  scopes: string[];
  /** How the audit log names this caller. */
  actor: string;
  /** The claims that UserInfo owes beyond those of the scopes. */
  requestedClaims: string[];
  /** Asks the rules again, after a wait for a lock. @throws Refusal if the caller has lost the scope meanwhile */
  confirm: (tx: Transaction) => Promise<void>;
}

declare module 'fastify' {
  interface FastifyRequest {
    bearer: Bearer | undefined;
  }
}

/** Provided by the module that issues tokens, for routes in any layer. */
export abstract class BearerTokens {
  /** @throws Refusal unless the request carries an active access token with that scope */
  abstract admit(request: Request, scope: string): Promise<Bearer>;
}

export function bearerGuard(scope: string): Type<CanActivate> {
  @Injectable()
  class BearerGuard extends StrategyGuard {
    constructor(tokens: BearerTokens) {
      super('bearer', (request) => tokens.admit(request, scope));
    }
  }
  return BearerGuard;
}

/** Injects the {@link Bearer} that the route's guard admitted. */
export const CurrentBearer = createParamDecorator((_: unknown, context) => requestOf(context).bearer);

/** RFC 6750 §3.1: the challenge names no error when no token was sent. */
export function missingToken(description: string, explanation?: Explanation): Refusal {
  return new Refusal('invalid_token', description, {
    ...explanation,
    headers: { 'www-authenticate': 'Bearer' },
  });
}

export function invalidToken(description: string, explanation: Explanation): Refusal {
  const headers = { 'www-authenticate': 'Bearer error="invalid_token"' };
  return new Refusal('invalid_token', description, { ...explanation, headers });
}
