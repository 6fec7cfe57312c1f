import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { RequestWithToken } from './access-token.js';
import { BearerException } from './bearer.exception.js';
import { ROLES } from './roles.decorator.js';

/** Requires one of the roles that `@Roles()` names on the handler, and one of those on its controller. */
@Injectable()
export class RolesGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext): boolean {
    // Portico has already added the roles of the user's groups, and those that other roles include.
    const held = context.switchToHttp().getRequest<RequestWithToken>().token?.roles ?? [];
    for (const target of [context.getClass(), context.getHandler()]) {
      const accepted = this.reflector.get<string[] | undefined>(ROLES, target);
      if (accepted && !accepted.some((role) => held.includes(role))) {
        throw new BearerException('insufficient_scope', `The token lacks the role ${accepted.join(' or ')}`);
      }
    }
    return true;
  }
}
