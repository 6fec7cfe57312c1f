import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Refusal } from '../platform/http/refusal.js';
import { requestOf } from '../platform/http/request.js';

/** Follows `SessionGuard`: admits administrators only, and names them for the audit log. */
@Injectable()
export class AdministratorGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    const user = request.signedIn?.user;
    if (!user?.admin) {
      throw new Refusal('access_denied', 'The dashboard is for administrators only.', {
        cause: `user ${user?.id} is not an administrator`,
        fix: 'Sign in as an administrator, or have one make this user an administrator.',
      });
    }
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
