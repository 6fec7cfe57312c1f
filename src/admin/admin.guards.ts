import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Refusal } from '../platform/http/refusal.js';
import { requestOf } from '../platform/http/request.js';
import { SignInLinksService } from '../sign-in/sign-in-links.service.js';
import type { User } from '../users/user.entity.js';

export function assertAdministrator(user: User | undefined, next?: Refusal['next']): asserts user is User {
  if (user?.admin && !user.disabled) return;
  throw new Refusal('access_denied', 'This page is for administrators only.', {
    cause: `user ${user?.id} is not an administrator`,
    fix: 'Sign in as an administrator, or have one make this user an administrator.',
    next,
  });
}

/** Follows `SessionGuard`: admits administrators only, and names them for the audit log. */
@Injectable()
export class AdministratorGuard implements CanActivate {
  constructor(private readonly links: SignInLinksService) {}

  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    const user = request.signedIn?.user;
    const returnTo = request.method === 'GET' ? request.url : '/admin';
    assertAdministrator(user, { label: 'Sign in as someone else', href: this.links.signIn({ returnTo }) });
    request.actor = user.email;
    return true;
  }
}

/** Follows the bearer guard, and names the token's holder for the audit log. */
@Injectable()
export class BearerActorGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    request.actor = request.bearer?.actor;
    return request.actor !== undefined;
  }
}
