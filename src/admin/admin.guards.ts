import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Refusal } from '../platform/http/refusal.js';
import { requestOf } from '../platform/http/request.js';
import type { User } from '../users/user.entity.js';

export function assertAdministrator(user: User | undefined): asserts user is User {
  if (user?.admin && !user.disabled) return;
  throw new Refusal('access_denied', 'The dashboard is for administrators only.', {
    cause: `user ${user?.id} is not an administrator`,
    fix: 'Sign in as an administrator, or have one make this user an administrator.',
  });
}

/** Follows `SessionGuard`: admits administrators only, and names them for the audit log. */
@Injectable()
export class AdministratorGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    const user = request.signedIn?.user;
    assertAdministrator(user);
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
