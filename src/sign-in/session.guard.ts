import { createParamDecorator, Injectable } from '@nestjs/common';
import { ConnectionPolicy } from '../access/connection-policy.js';
import { SecondFactorPolicy } from '../access/second-factor-policy.js';
import { formPageOf } from '../platform/http/error-page-link.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { RedirectException } from '../platform/http/refusal.filter.js';
import { requestOf } from '../platform/http/request.js';
import type { RoutePolicy } from '../platform/http/route-policy.js';
import { Site } from '../platform/http/site.js';
import { StrategyGuard } from '../platform/http/strategy.guard.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { SignInLinksService } from './sign-in-links.service.js';

declare module 'fastify' {
  interface FastifyRequest {
    signedIn: SignedIn | undefined;
  }
}

/** Admits a browser that is fully signed in, and sends any other to sign in. A POST also needs its form token. */
@Injectable()
export class SessionGuard extends StrategyGuard {
  constructor(
    sessions: SessionsService,
    policy: SecondFactorPolicy,
    connections: ConnectionPolicy,
    links: SignInLinksService,
    forms: FormTokensService,
    site: Site,
  ) {
    super('signedIn', async (request) => {
      const reads = request.method === 'GET' || request.method === 'HEAD';
      const purpose = {
        returnTo: reads ? request.url : (formPageOf(request, site) ?? '/'),
        uiLocales: request.uiLocales,
      };
      const signedIn = await sessions.current(request);
      if (!signedIn || !(await connections.counts(signedIn)))
        throw new RedirectException(links.signIn(purpose));
      if (await policy.isPending(signedIn)) throw new RedirectException(links.secondFactor(purpose));
      if (signedIn.user.mustChangePassword) throw new RedirectException(links.step('new-password', purpose));
      if (!reads) forms.assert(request, signedIn.session.id);
      return signedIn;
    });
  }
}

export const SIGNED_IN: RoutePolicy = { access: [SessionGuard], page: true };

/** Injects the {@link SignedIn} that {@link SessionGuard} admitted. */
export const CurrentSession = createParamDecorator((_: unknown, context) => requestOf(context).signedIn);
