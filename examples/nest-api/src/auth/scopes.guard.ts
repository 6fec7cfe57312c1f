import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { RequestWithToken } from './access-token.js';
import { BearerException } from './bearer.exception.js';
import { SCOPES } from './scopes.decorator.js';

/** Requires every scope that `@Scopes()` names on the handler and on its controller. */
@Injectable()
export class ScopesGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext): boolean {
    const required = this.reflector.getAllAndMerge<string[]>(SCOPES, [
      context.getHandler(),
      context.getClass(),
    ]);
    const granted = context.switchToHttp().getRequest<RequestWithToken>().token?.scope?.split(' ') ?? [];
    if (required.every((scope) => granted.includes(scope))) return true;
    throw new BearerException('insufficient_scope', 'The token lacks a required scope', required);
  }
}
