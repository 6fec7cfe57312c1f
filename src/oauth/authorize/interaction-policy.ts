import { Injectable } from '@nestjs/common';
import { AccessPolicy } from '../../access/access-policy.js';
import type { Access, GrantedAccess } from '../../access/access.js';
import { ConnectionPolicy } from '../../access/connection-policy.js';
import { SignUpRules } from '../../access/sign-up-rules.js';
import type { Client } from '../../clients/client.entity.js';
import type { GrantType } from '../../clients/grant-types.js';
import { Connection } from '../../connections/connection.entity.js';
import { ConnectionsService } from '../../connections/connections.service.js';
import { Settings } from '../../platform/config/settings.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import { isMultiFactor } from '../../sessions/assurance.js';
import { sessionStart } from '../../sessions/session-lifetime.js';
import { Session } from '../../sessions/session.entity.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import {
  SignInLinksService,
  type SignInPurpose,
  type SignInStep,
} from '../../sign-in/sign-in-links.service.js';
import { scopesOfClaims } from '../../users/claims.js';
import { subjectOf } from '../../users/subjects.js';
import { refusalOf } from '../access-refusals.js';
import { RequestedAccessService } from '../requested-access.service.js';
import type { AuthorizationRequest } from './authorization-request.js';

export type Interaction =
  | {
      needs: SignInStep;
      cause: string;
      /** The provider to go straight to. */
      provider?: Connection;
      /** What to ask of a provider. */
      maxAge?: number;
    }
  | {
      needs: 'consent';
      signedIn: SignedIn;
      /** For the tokens. */
      allowed: GrantedAccess;
      /** What the user is asked for: those, and the scopes of any claims that were requested by name. */
      asked: Access;
    };

type Step = Extract<Interaction, { cause: string }>;

/** A device's request names no more than its access. */
type Wishes = Access &
  Partial<
    Pick<
      AuthorizationRequest,
      'prompts' | 'maxAge' | 'expectedUserId' | 'needsSecondFactor' | 'connection' | 'loginHint'
    >
  >;

/** Decides what a request still needs from its user. It is asked again after each page, so no page can be skipped. */
@Injectable()
export class InteractionPolicy {
  constructor(
    private readonly policy: AccessPolicy,
    private readonly requested: RequestedAccessService,
    private readonly connections: ConnectionsService,
    private readonly connectionPolicy: ConnectionPolicy,
    private readonly signUps: SignUpRules,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** @param startedAt when the request arrived, if the user has been sent to a page since */
  async of(
    client: Client,
    grantType: GrantType,
    request: Wishes,
    signedIn: SignedIn | undefined,
    startedAt?: Date,
  ): Promise<Interaction> {
    const maxAge = maxAgeOf(client, request);
    const signIn = async (cause: string, name = request.connection, age = maxAge): Promise<Step> => {
      const provider = await this.connections.route(client.id, { name, address: request.loginHint });
      return { needs: 'sign-in', cause, provider, maxAge: age };
    };
    if (this.isSignUpDue(client, request, signedIn, startedAt))
      return { ...(await signIn('the client asked for a new account')), needs: 'sign-up' };
    if (!signedIn) return signIn('the browser has no session; in a frame, its cookie may be blocked');
    const { session, user } = signedIn;
    const bar = await this.connectionPolicy.findBar(user, session.connection, client.id);
    if (bar) return signIn(bar.cause, bar.required?.name);
    const otherUser = this.findReasonToChoose(request, signedIn, startedAt);
    // Within a maximum age, a provider would pass the same user through again.
    if (otherUser) return signIn(otherUser, request.connection, maxAge && 0);
    const tooOld = this.findReasonToRepeat(maxAge, session, startedAt);
    if (tooOld) return signIn(tooOld);

    const access = await this.requested.within(request, []);
    const subject = { user, methods: session.methods, present: true };
    const allowed = await this.policy.decide({ client, grantType, subject, ...access });
    if (allowed.denial?.rule === 'second factor' || (request.needsSecondFactor && !isMultiFactor(session)))
      return { needs: 'second-factor', cause: 'the session lacks a second factor' };
    if (allowed.denial?.rule === 'password')
      return { needs: 'new-password', cause: 'the user has to choose a new password' };
    if (allowed.denial) throw refusalOf(allowed.denial, 'access_denied');

    const { idToken = [], userInfo = [] } = allowed.claims ?? {};
    const scopes = [...new Set([...allowed.scopes, ...scopesOfClaims([...idToken, ...userInfo])])];
    return { needs: 'consent', signedIn, allowed, asked: { scopes, resources: allowed.resources } };
  }

  /** Someone who turns out to have an account signs in instead, and that will do. */
  private isSignUpDue(
    client: Client,
    { prompts }: Wishes,
    signedIn: SignedIn | undefined,
    startedAt: Date | undefined,
  ): boolean {
    if (!prompts?.includes('create') || this.signUps.findClosure(client)) return false;
    return !signedIn || !this.beganSince(signedIn.session, startedAt);
  }

  private beganSince(session: Session, startedAt: Date | undefined): boolean {
    return startedAt !== undefined && sessionStart(session, this.settings) >= startedAt;
  }

  private findReasonToChoose(
    { expectedUserId, prompts = [] }: Wishes,
    { session, user }: SignedIn,
    startedAt: Date | undefined,
  ): string | undefined {
    const justArrived = this.beganSince(session, startedAt);
    if (expectedUserId === undefined || expectedUserId === subjectOf(user))
      return prompts.includes('select_account') && !justArrived
        ? 'the client asked for a new sign-in'
        : undefined;
    const cause = 'the client asked for another user than the one who is signed in';
    if (!justArrived) return cause;
    throw new Refusal('login_required', 'Another user signed in than the app asked for', {
      cause,
      fix: 'Leave id_token_hint out to let any user sign in.',
    });
  }

  private findReasonToRepeat(
    maxAge: number | undefined,
    { authenticatedAt, isOfUnknownAge }: Session,
    startedAt: Date | undefined,
  ): string | undefined {
    if (maxAge === undefined) return undefined;
    if (isOfUnknownAge) return 'the provider did not say when the user signed in';
    if (startedAt !== undefined && authenticatedAt >= startedAt) return undefined;
    if (maxAge === 0) return 'the client asked for a new sign-in';
    return this.clock.now() - authenticatedAt.getTime() >= maxAge * 1000
      ? 'the sign-in is older than max_age'
      : undefined;
  }
}

function maxAgeOf(client: Client, { prompts = [], maxAge }: Wishes): number | undefined {
  return prompts.includes('login') ? 0 : (maxAge ?? client.settings.default_max_age);
}

/** Where the user takes a step of signing in. */
export function linkTo(
  { needs, provider, maxAge }: Step,
  links: SignInLinksService,
  purpose: SignInPurpose,
): string {
  return provider
    ? links.provider(provider, { ...purpose, maxAge })
    : links.step(needs, { ...purpose, maxAge });
}
