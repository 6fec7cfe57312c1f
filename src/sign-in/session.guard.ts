import { createParamDecorator, Injectable } from '@nestjs/common';
import { SecondFactorPolicy } from '../access/second-factor-policy.js';
import { FormTokens } from '../platform/http/form-tokens.js';
import { Redirection } from '../platform/http/refusal.filter.js';
import { requestOf } from '../platform/http/request.js';
import { Site } from '../platform/http/site.js';
import { StrategyGuard } from '../platform/http/strategy.guard.js';
import { formPageOf } from '../platform/http/way-on.js';
import { Sessions, type SignedIn } from '../sessions/sessions.js';
import { SignInLinks } from './sign-in-links.js';

declare module 'fastify' {
  interface FastifyRequest {
    signedIn: SignedIn | undefined;
  }
}

/** Admits a browser that is fully signed in, and sends any other to sign in. A POST also needs its form token. */
@Injectable()
export class SessionGuard extends StrategyGuard {
  constructor(
    sessions: Sessions,
    policy: SecondFactorPolicy,
    links: SignInLinks,
    forms: FormTokens,
    site: Site,
  ) {
    super('signedIn', async (request) => {
      const reads = request.method === 'GET' || request.method === 'HEAD';
      const purpose = { returnTo: reads ? request.url : (formPageOf(request, site) ?? '/') };
      const signedIn = await sessions.current(request);
      if (!signedIn) throw new Redirection(links.signIn(purpose));
      if (await policy.isOwed(signedIn)) throw new Redirection(links.secondFactor(purpose));
      if (!reads) forms.assert(request, signedIn.session.id);
      return signedIn;
    });
  }
}

/** Injects the {@link SignedIn} that {@link SessionGuard} admitted. */
export const CurrentSession = createParamDecorator((_: unknown, context) => requestOf(context).signedIn);
