import { Injectable } from '@nestjs/common';
import { Connection } from '../connections/connection.entity.js';
import type { ParameterDocs } from '../platform/http/openapi.js';
import type { RequestParams } from '../platform/http/request-params.js';
import { Site, withQuery } from '../platform/http/site.js';
import { UI_LOCALES } from '../platform/http/ui-locales.js';
import { readUiLocales } from '../platform/i18n/language-tags.js';
import { User } from '../users/user.entity.js';

/** Why the user is signing in. It travels in links and forms, so each tab has its own. */
export interface SignInPurpose {
  /** One of our own routes, without the issuer's path. */
  returnTo: string;
  clientId?: string;
  loginHint?: string;
  uiLocales?: string;
  /** For a provider: how many seconds ago the user may have signed in there. */
  maxAge?: number;
}

export const PURPOSE: ParameterDocs = {
  return_to: { description: 'The route on this server to go to afterwards.' },
  client_id: { description: 'The app that the page names.' },
  max_age: { description: 'Passed on to a provider. 0 has it ask the user again.', type: 'integer' },
  ...UI_LOCALES,
};

export const FORM_TOKEN: ParameterDocs = { csrf_token: { description: 'From the page.', required: true } };
export const LINK_TOKEN = { token: { description: 'From the link.', required: true } };
export const PURPOSE_FORM: ParameterDocs = { ...FORM_TOKEN, ...PURPOSE };

export const NEW_PASSWORD_ROUTE = '/auth/new-password';

export const SIGN_UP_ROUTE = '/auth/sign-up';
export const CODE_ROUTE = '/auth/code';

const STEP_ROUTES = {
  'sign-in': '/auth/login',
  'sign-up': SIGN_UP_ROUTE,
  'second-factor': '/auth/second-factor',
  'new-password': NEW_PASSWORD_ROUTE,
};

export type SignInStep = keyof typeof STEP_ROUTES;

/** Anything else could send the browser to another site. */
const OWN_ROUTE = /^\/(?!\/)[\w\-.~/?=&%+:@,]{0,2000}$/;

export function readPurpose(parameters: RequestParams): SignInPurpose {
  const returnTo = parameters.get('return_to') ?? '';
  const maxAge = parameters.get('max_age') ?? '';
  return {
    returnTo:
      OWN_ROUTE.test(returnTo) && !/\/(\.|%2e)/i.test(returnTo.split('?', 1)[0] ?? '') ? returnTo : '/',
    clientId: parameters.get('client_id'),
    loginHint: parameters.get('login_hint'),
    uiLocales: readUiLocales(parameters.all('ui_locales')[0]),
    maxAge: /^\d{1,15}$/.test(maxAge) ? Number(maxAge) : undefined,
  };
}

@Injectable()
export class SignInLinksService {
  constructor(private readonly site: Site) {}

  signIn(purpose: SignInPurpose): string {
    return this.step('sign-in', purpose);
  }

  secondFactor(purpose: SignInPurpose): string {
    return this.step('second-factor', purpose);
  }

  /** The page that takes a sign-in one step further. */
  step(step: SignInStep, purpose: SignInPurpose): string {
    return this.to(STEP_ROUTES[step], purpose);
  }

  /** Guarded pages would lead to a demanded password too, but the start page admits anyone. */
  afterSignIn({ mustChangePassword }: User, purpose: SignInPurpose): string {
    return mustChangePassword
      ? this.step('new-password', { ...purpose, loginHint: undefined })
      : this.site.path(purpose.returnTo);
  }

  provider({ name }: Connection, purpose: SignInPurpose): string {
    return this.to(`/auth/login/${name}`, purpose);
  }

  to(route: string, purpose: SignInPurpose): string {
    return this.site.path(withPurpose(route, purpose));
  }
}

/** A route whose query `readPurpose` reads back. */
export function withPurpose(
  route: string,
  { returnTo, clientId, loginHint, maxAge, uiLocales }: SignInPurpose,
): string {
  return withQuery(route, {
    return_to: returnTo,
    client_id: clientId,
    login_hint: loginHint,
    max_age: maxAge?.toString(),
    ui_locales: uiLocales,
  });
}
