import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { RedirectException } from '../../platform/http/refusal.filter.js';
import { queryOrFormOf } from '../../platform/http/request-params.js';
import { pathOf, requestOf } from '../../platform/http/request.js';
import { RecentSignInGuard } from '../recent-sign-in.guard.js';
import { readPurpose, SignInLinksService, withPurpose } from '../sign-in-links.service.js';
import { mayEnrol } from './enrolment.service.js';

/** Follows `FirstFactorGuard`. Adding a factor takes a recent sign-in, with the factor that the user already has. */
@Injectable()
export class EnrolmentGuard implements CanActivate {
  constructor(
    private readonly recent: RecentSignInGuard,
    private readonly links: SignInLinksService,
  ) {}

  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    const { signedIn } = request;
    if (!signedIn) return false;
    const { returnTo, clientId, uiLocales } = readPurpose(queryOrFormOf(request));
    const here = {
      returnTo: withPurpose(pathOf(request), { returnTo, clientId, uiLocales }),
      clientId,
      uiLocales,
    };
    this.recent.assert(signedIn, here);
    if (!mayEnrol(signedIn)) throw new RedirectException(this.links.secondFactor(here));
    return true;
  }
}
