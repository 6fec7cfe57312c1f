import { applyDecorators, HttpCode, Injectable, UseGuards } from '@nestjs/common';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { Refusal } from './refusal.js';
import { requestOf } from './request.js';
import { RoutePolicy } from './route-policy.js';

/** Every route declares its policy with this. One that does not is refused. */
export function Route(policy: RoutePolicy): MethodDecorator {
  const guards = policy.access === 'anyone' ? [] : [UseGuards(...policy.access)];
  // NestJS would answer a form with 201.
  const status = policy.page ? [HttpCode(200)] : [];
  return applyDecorators(RouteConfig({ policy }), ...guards, ...status);
}

@Injectable()
export class DeclaredAccessGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    if (requestOf(context).policy) return true;
    throw new Refusal('access_denied', 'Access is denied', {
      cause: 'the route does not declare who may call it',
      fix: 'Give the route a @Route decorator.',
    });
  }
}
