import { applyDecorators, HttpCode, Injectable, UseGuards } from '@nestjs/common';
import type { CanActivate, ExecutionContext, Type } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { Refusal } from './refusal.js';
import { requestOf } from './request.js';

/** `token` and `introspect` count per client, in the route's own guards. The rest count per address. */
export type LimitName = 'authorize' | 'token' | 'introspect' | 'other';

export interface RoutePolicy {
  /** Who may call the route: anyone, or whoever passes these guards. */
  access: 'anyone' | [Type<CanActivate>, ...Type<CanActivate>[]];
  /** `other` unless stated. */
  limit?: LimitName | 'none';
  /** Browsers visit it, and get errors as pages. */
  page?: boolean;
  /** For a GET that forms lead to, and that may use something up. It is then answered twice as they are. */
  followsForm?: boolean;
  /** Scripts of any origin may call it, without cookies. */
  cors?: boolean;
  /** The management port serves it, as well as the main port or in its place. */
  management?: 'also' | 'only';
}

declare module 'fastify' {
  interface FastifyContextConfig {
    policy?: RoutePolicy;
  }
}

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
