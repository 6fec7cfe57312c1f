import {
  applyDecorators,
  Injectable,
  UseGuards,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { RecentSignInPolicy } from '../../access/recent-sign-in-policy.js';
import { Refusal } from '../../platform/http/refusal.js';
import { requestOf, type Request } from '../../platform/http/request.js';
import { RecentSignInGuard } from '../../sign-in/recent-sign-in.guard.js';
import { routeOf } from './user-labels.js';

/**
 * Follows the guard that admits an administrator, on changes to how the user in the path signs in.
 * For their own account, administrators need a recent sign-in, as they do at `/account`.
 */
@Injectable()
export class OwnAccountGuard implements CanActivate {
  constructor(
    private readonly policy: RecentSignInPolicy,
    private readonly pages: RecentSignInGuard,
  ) {}

  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    const id = (request.params as { id: string }).id.toLowerCase();
    const { signedIn, method, url } = request;
    if (signedIn?.user.id === id)
      this.pages.assert(signedIn, { returnTo: method === 'GET' ? url : routeOf(signedIn.user) });
    this.assert(request, id);
    return true;
  }

  /** For routes where it depends on the fields whether sign-in changes. It refuses, since a redirect would lose the form. */
  assert({ signedIn, bearer }: Request, userId: string): void {
    if ((signedIn?.user.id ?? bearer?.userId) !== userId) return;
    if (this.policy.isRecent(signedIn?.session.authenticatedAt ?? new Date((bearer?.authTime ?? 0) * 1000)))
      return;
    const { maxAge } = this.policy;
    const advice = signedIn
      ? 'Sign in again in another tab, at /auth/login, and then save'
      : 'Get a token with a new one';
    const description = `Changing how you yourself sign in takes a sign-in within the last ${maxAge} s. ${advice}`;
    const cause = `the administrator's own sign-in is older than OAUTH2_RECENT_SIGN_IN, ${maxAge} s`;
    // RFC 9470 §3.
    const challenge = `Bearer error="insufficient_user_authentication", max_age="${maxAge}"`;
    throw bearer
      ? new Refusal('insufficient_user_authentication', description, {
          cause,
          fix: 'Get a token with a new sign-in, for example with prompt=login.',
          headers: { 'www-authenticate': challenge },
        })
      : new Refusal('access_denied', description, { cause, fix: `${advice}.` });
  }
}

/** @param route the decorator that admits the administrator. Guards run in the order in which they are applied. */
export function ChangesSignIn(route: MethodDecorator): MethodDecorator {
  return applyDecorators(route, UseGuards(OwnAccountGuard));
}
