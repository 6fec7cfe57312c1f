import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import { assuranceOf, MULTI_FACTOR } from '../../sessions/assurance.js';
import type { SignedIn } from '../../sessions/sessions.js';
import { SecondFactorPolicy } from '../../sign-in/second-factor-policy.js';
import { Consents } from '../../tokens/consents.js';
import { scopesOfClaims } from '../../users/claims.js';
import { explainNotAdmitted } from '../client-access.js';
import type { Access } from '../resource-rules.js';
import { grantableScopes } from '../scope-rules.js';
import type { AuthorizationRequest } from './authorization-request.js';

export type Step =
  | { needs: 'sign-in' | 'second-factor'; cause: string }
  | {
      needs: 'consent' | 'nothing';
      signedIn: SignedIn;
      /** For the tokens. */
      scopes: string[];
      /** What the user is asked for: those, and the scopes of any claims that were requested by name. */
      asked: Access;
    };

/** Decides what a request still needs from its user. It is asked again after each page, so no page can be skipped. */
@Injectable()
export class NextStep {
  constructor(
    private readonly secondFactor: SecondFactorPolicy,
    private readonly consents: Consents,
    private readonly clock: Clock,
  ) {}

  /** @param startedAt when the request arrived, if the user has been sent to a page since */
  async of(
    client: Client,
    request: AuthorizationRequest,
    signedIn: SignedIn | undefined,
    startedAt?: Date,
  ): Promise<Step> {
    if (!signedIn)
      return { needs: 'sign-in', cause: 'the browser has no session; in a frame, its cookie may be blocked' };
    const { session, user } = signedIn;
    const cause = this.findReasonToSignIn(
      request,
      signedIn,
      startedAt !== undefined && session.authenticatedAt >= startedAt,
    );
    if (cause) return { needs: 'sign-in', cause };

    const steppingUp = request.needsSecondFactor && assuranceOf(session.methods) !== MULTI_FACTOR;
    if (steppingUp || (await this.secondFactor.isOwed(signedIn, client))) {
      return { needs: 'second-factor', cause: 'the session lacks a second factor' };
    }
    const notAdmitted = explainNotAdmitted(client, user);
    if (notAdmitted) throw new Refusal('access_denied', 'The user may not use this app', notAdmitted);

    const scopes = grantableScopes(request.scopes, client, user);
    const { idToken = [], userInfo = [] } = request.claims ?? {};
    const asked = {
      scopes: [...new Set([...scopes, ...scopesOfClaims([...idToken, ...userInfo])])],
      resources: request.resources,
    };
    const consented =
      !request.prompts.includes('consent') &&
      !couldBeAnyProgram(client, request.redirectUri) &&
      (client.settings.skip_consent === true || (await this.consents.covers(user.id, client.id, asked)));
    return { needs: consented ? 'nothing' : 'consent', signedIn, scopes, asked };
  }

  private findReasonToSignIn(
    request: AuthorizationRequest,
    { session, user }: SignedIn,
    justSignedIn: boolean,
  ): string | undefined {
    const { expectedUserId = user.id, prompts, maxAge = Infinity } = request;
    if (expectedUserId !== user.id) {
      const cause = 'the client asked for another user than the one who is signed in';
      if (justSignedIn)
        throw new Refusal('login_required', 'Another user signed in than the app asked for', { cause });
      return cause;
    }
    if (justSignedIn) return undefined;
    if (prompts.includes('login') || prompts.includes('select_account'))
      return 'the client asked for a new sign-in';
    return this.clock.now() - session.authenticatedAt.getTime() >= maxAge * 1000
      ? 'the sign-in is older than max_age'
      : undefined;
  }
}

/** Any program on the device can use a public client's id, pick a port or claim a scheme (RFC 8252 §8.6). */
function couldBeAnyProgram(client: Client, redirectUri: string): boolean {
  if (!client.isPublic || !client.isSelfRegistered || redirectUri.startsWith('https:')) return false;
  // A page in development has one fixed address, an id that is not published, and renews silently.
  const isPage =
    client.source === 'registration' &&
    redirectUri.startsWith('http:') &&
    client.settings.redirect_uris?.includes(redirectUri);
  return !isPage;
}
