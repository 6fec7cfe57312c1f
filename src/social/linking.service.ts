import { Injectable } from '@nestjs/common';
import { SecondFactorPolicy } from '../access/second-factor-policy.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import type { RequestParams } from '../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../platform/http/request.js';
import { Site, withQuery } from '../platform/http/site.js';
import { ViewsService } from '../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { type BrowserState, BrowserStatesService } from '../sign-in/browser-states.service.js';
import { FormErrorsService } from '../sign-in/form-errors.service.js';
import { MESSAGE_PAGE } from '../sign-in/message-page.js';
import { IdentitiesService, type ProvenIdentity } from '../users/identities/identities.service.js';
import { loginOf } from '../users/user.entity.js';
import { SocialProvidersService } from './social-providers.service.js';
import { type LoginIntent, UpstreamLoginService } from './upstream-login.service.js';

/** An identity that has been proved, and waits for proof of the account with the same address. */
export interface PendingLink {
  identity: ProvenIdentity;
  userId: string;
  returnTo: string;
}

/** The two ways for an identity to join an existing account. Both take proof of each, in one browser. */
@Injectable()
export class LinkingService {
  constructor(
    private readonly providers: SocialProvidersService,
    private readonly logins: UpstreamLoginService,
    private readonly states: BrowserStatesService,
    private readonly identities: IdentitiesService,
    private readonly sessions: SessionsService,
    private readonly policy: SecondFactorPolicy,
    private readonly database: Database,
    private readonly formErrors: FormErrorsService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  begin(reply: Reply, name: string, { session }: SignedIn): Promise<void> {
    this.providers.require(name);
    const intent = { returnTo: '/account?note=linked', linkingFor: session.id };
    return this.showingFailure(reply, () => this.logins.begin(reply, name, intent, true));
  }

  finish(
    reply: Reply,
    name: string,
    state: BrowserState<LoginIntent>,
    callback: RequestParams,
  ): Promise<void> {
    return this.showingFailure(reply, async () => {
      const { identity } = await this.logins.finish(name, state, callback);
      const signedIn = await this.sessions.current(reply.request);
      if (
        !signedIn ||
        signedIn.session.id !== state.data.linkingFor ||
        (await this.policy.isPending(signedIn))
      )
        throw new Refusal('access_denied', 'You are no longer signed in as you were when you started.', {
          cause: 'the session changed while the user was at the provider',
          fix: 'Sign in, and link the provider again.',
        });
      await this.database.transaction(originOf(reply.request), (tx) => this.link(tx, signedIn, identity));
      return this.site.path(state.data.returnTo);
    });
  }

  joinRoute(reply: Reply, join: PendingLink): string {
    return withQuery('/auth/join', { state: this.states.issue(reply, 'join', join).token });
  }

  readJoin(request: Request, { user }: SignedIn, token?: string): BrowserState<PendingLink> {
    const state = this.states.read<PendingLink>(request, 'join', token);
    if (state.data.userId === user.id) return state;
    const description = `You signed in as ${loginOf(user)}, not as ${state.data.identity.label}, so nothing was linked.`;
    throw new Refusal('access_denied', description, {
      cause: 'another user signed in than the one to link',
      fix: 'Sign in with the provider again, and then to the account with the same address.',
      next: {
        label: 'Sign in again',
        href: this.site.path('/auth/login', { return_to: state.data.returnTo }),
      },
    });
  }

  join(request: Request, signedIn: SignedIn, state: BrowserState<PendingLink>): Promise<void> {
    return this.database.transaction(originOf(request), async (tx) => {
      await this.states.spend(state, tx);
      await this.link(tx, signedIn, state.data.identity);
    });
  }

  private async link(tx: Transaction, { session }: SignedIn, identity: ProvenIdentity): Promise<void> {
    await this.identities.link(tx, (await this.sessions.lockUser(tx, session)).id, identity);
  }

  private async showingFailure(reply: Reply, findDestination: () => Promise<string>): Promise<void> {
    try {
      void reply.redirect(await findDestination(), 303);
    } catch (error) {
      this.views.send(reply, MESSAGE_PAGE, {
        title: 'Nothing was linked',
        problem: this.formErrors.record(reply, error),
        next: { label: 'Back to your account', href: this.site.path('/account') },
      });
    }
  }
}
