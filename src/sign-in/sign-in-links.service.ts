import { Injectable } from '@nestjs/common';
import type { ParameterDocs } from '../platform/http/openapi.js';
import type { RequestParams } from '../platform/http/request-params.js';
import { Site } from '../platform/http/site.js';

/** Why the user is signing in. It travels in links and forms, so each tab has its own. */
export interface SignInPurpose {
  /** One of our own routes, without the issuer's path. */
  returnTo: string;
  clientId?: string;
  loginHint?: string;
}

export const PURPOSE: ParameterDocs = {
  return_to: { description: 'The route on this server to go to afterwards.' },
  client_id: { description: 'The app that the page names.' },
};

export const FORM_TOKEN: ParameterDocs = { csrf_token: { description: 'From the page.', required: true } };
export const PURPOSE_FORM: ParameterDocs = { ...FORM_TOKEN, ...PURPOSE };

/** Anything else could send the browser to another site. */
const OWN_ROUTE = /^\/(?!\/)[\w\-.~/?=&%+:@,]{0,2000}$/;

export function readPurpose(parameters: RequestParams): SignInPurpose {
  const returnTo = parameters.get('return_to') ?? '';
  return {
    returnTo:
      OWN_ROUTE.test(returnTo) && !/\/(\.|%2e)/i.test(returnTo.split('?', 1)[0] ?? '') ? returnTo : '/',
    clientId: parameters.get('client_id'),
    loginHint: parameters.get('login_hint'),
  };
}

@Injectable()
export class SignInLinksService {
  constructor(private readonly site: Site) {}

  signIn(purpose: SignInPurpose): string {
    return this.to('/auth/login', purpose);
  }

  secondFactor(purpose: SignInPurpose): string {
    return this.to('/auth/second-factor', purpose);
  }

  to(route: string, { returnTo, clientId, loginHint }: SignInPurpose): string {
    return this.site.path(route, { return_to: returnTo, client_id: clientId, login_hint: loginHint });
  }
}
