import { Injectable } from '@nestjs/common';
import type { Parameters } from '../platform/http/parameters.js';
import { Site } from '../platform/http/site.js';

/** Why the user is signing in. It travels in links and forms, so each tab has its own. */
export interface SignInPurpose {
  /** One of our own routes, without the issuer's path. */
  returnTo: string;
  clientId?: string;
  loginHint?: string;
}

/** Anything else could send the browser to another site. */
const OWN_ROUTE = /^\/(?!\/)[\w\-.~/?=&%+:@,]{0,2000}$/;

export function readPurpose(parameters: Parameters): SignInPurpose {
  const returnTo = parameters.get('return_to') ?? '';
  return {
    returnTo:
      OWN_ROUTE.test(returnTo) && !/\/(\.|%2e)/i.test(returnTo.split('?', 1)[0] ?? '') ? returnTo : '/',
    clientId: parameters.get('client_id'),
    loginHint: parameters.get('login_hint'),
  };
}

@Injectable()
export class SignInLinks {
  constructor(private readonly site: Site) {}

  signIn(purpose: SignInPurpose): string {
    return this.withPurpose('/auth/login', purpose);
  }

  secondFactor(purpose: SignInPurpose): string {
    return this.withPurpose('/auth/second-factor', purpose);
  }

  private withPurpose(route: string, { returnTo, clientId, loginHint }: SignInPurpose): string {
    return this.site.path(route, { return_to: returnTo, client_id: clientId, login_hint: loginHint });
  }
}
