import { type CanActivate, type ExecutionContext, Injectable, type Type } from '@nestjs/common';
import { type Rights, RightsService } from '../access/rights.service.js';
import { PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import { Database } from '../platform/database/database.js';
import { Refusal } from '../platform/http/refusal.js';
import { requestOf } from '../platform/http/request.js';
import { text } from '../platform/i18n/text.js';
import { SignInLinksService } from '../sign-in/sign-in-links.service.js';
import { actorOf, User } from '../users/user.entity.js';
import { byPermission, type Permission, permits, scopesFor } from './limits/permissions.js';

/** @param next where the error page leads someone who is no administrator at all */
export function assertPermitted(
  user: User | undefined,
  rights: Rights,
  permission: Permission,
  next?: Refusal['next'],
): void {
  if (permits(rights, permission)) return;
  if (rights.length > 0)
    throw new Refusal('access_denied', 'Your role does not allow this.', {
      cause: `user ${user?.id} is a limited administrator without ${scopesFor(permission).join(' or ')}`,
      received: rights.join(' '),
      fix: 'Have an administrator do it, or give the user a role that such a scope lists.',
    });
  throw new Refusal('access_denied', text('error.administrators_only'), {
    cause: `user ${user?.id} is not an administrator`,
    fix: 'Sign in as an administrator, or have one make this user an administrator.',
    next,
  });
}

/** Each follows `SessionGuard`: it admits the administrators who have its permission, and names them for the audit log. */
export const ADMINISTRATOR_GUARDS = byPermission((permission): Type<CanActivate> => {
  @Injectable()
  class AdministratorGuard implements CanActivate {
    constructor(
      private readonly rights: RightsService,
      private readonly links: SignInLinksService,
      private readonly database: Database,
    ) {}

    async canActivate(context: ExecutionContext): Promise<boolean> {
      const request = requestOf(context);
      const user = request.signedIn?.user;
      if (!user) return false;
      const returnTo = request.method === 'GET' ? request.url : '/admin';
      request.rights = await this.rights.ofUser(user, this.database.manager);
      assertPermitted(user, request.rights, permission, {
        label: text('action.switch_account'),
        href: this.links.signIn({ returnTo }),
      });
      request.actor = actorOf(user);
      return true;
    }
  }
  return AdministratorGuard;
});

/** Follows the bearer guard, and names the token's holder for the audit log. */
@Injectable()
export class BearerActorGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    request.actor = request.bearer?.actor;
    request.rights = request.bearer?.scopes.filter((scope) => PRIVILEGED_SCOPES.includes(scope));
    return request.actor !== undefined;
  }
}
