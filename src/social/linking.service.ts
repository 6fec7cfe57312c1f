import { Injectable } from '@nestjs/common';
import { ConnectionPolicy, notOffered, refusalOfBar } from '../access/connection-policy.js';
import { SecondFactorPolicy } from '../access/second-factor-policy.js';
import { Connection } from '../connections/connection.entity.js';
import { ConnectionsService } from '../connections/connections.service.js';
import { Database } from '../platform/database/database.js';
import { Refusal } from '../platform/http/refusal.js';
import type { RequestParams } from '../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../platform/http/request.js';
import { Site, withQuery } from '../platform/http/site.js';
import { text } from '../platform/i18n/text.js';
import { ViewsService } from '../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { type BrowserState, BrowserStatesService } from '../sign-in/browser-states.service.js';
import { FormErrorsService } from '../sign-in/form-errors.service.js';
import { MESSAGE_PAGE } from '../sign-in/message-page.js';
import { PendingValuesService } from '../sign-in/pending-values.service.js';
import type { SignInPurpose } from '../sign-in/sign-in-links.service.js';
import { SignInPage } from '../sign-in/sign-in-page.js';
import { IdentitiesService, type ProvenIdentity } from '../users/identities/identities.service.js';
import { loginOf, User } from '../users/user.entity.js';
import type { ExternalProfile } from './accounts/external-profile.js';
import { SocialAccountsService } from './accounts/social-accounts.service.js';
import { type Configured, SocialProvidersService } from './social-providers.service.js';
import { type LoginIntent, UpstreamLoginService } from './upstream-login.service.js';

/** An identity that has been proved, and waits for proof of the account with the same address. */
export interface PendingLink {
  identity: ProvenIdentity;
  /** The key of all that the provider said, which is too much for a URL. */
  facts?: string;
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
    private readonly pending: PendingValuesService,
    private readonly connections: ConnectionsService,
    private readonly accounts: SocialAccountsService,
    private readonly identities: IdentitiesService,
    private readonly page: SignInPage,
    private readonly sessions: SessionsService,
    private readonly policy: SecondFactorPolicy,
    private readonly connectionPolicy: ConnectionPolicy,
    private readonly database: Database,
    private readonly formErrors: FormErrorsService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  async begin(reply: Reply, name: string, { session }: SignedIn): Promise<void> {
    const configured = await this.providers.require(name);
    const intent = { returnTo: '/account?note=linked', linkingFor: session.id };
    return this.showingFailure(reply, () =>
      this.logins.begin(reply, configured, intent, { forceLogin: true }),
    );
  }

  finish(
    reply: Reply,
    configured: Configured,
    state: BrowserState<LoginIntent>,
    callback: RequestParams,
  ): Promise<void> {
    return this.showingFailure(reply, async () => {
      const { facts } = await this.logins.finish(configured, state, callback);
      const signedIn = await this.sessions.current(reply.request);
      if (
        !signedIn ||
        signedIn.session.id !== state.data.linkingFor ||
        !(await this.connectionPolicy.counts(signedIn)) ||
        (await this.policy.isPending(signedIn))
      )
        throw new Refusal('access_denied', text('provider.session_changed'), {
          cause: 'the session changed while the user was at the provider',
          fix: 'Sign in, and link the provider again.',
        });
      await this.database.transaction(originOf(reply.request), async (tx) =>
        this.accounts.link(
          tx,
          configured.connection,
          (await this.sessions.lockUser(tx, signedIn.session)).id,
          facts,
        ),
      );
      return this.site.path(state.data.returnTo);
    });
  }

  /** Asks for proof of the account that has the identity's address or username. */
  async offerJoin(
    reply: Reply,
    purpose: SignInPurpose,
    connection: Connection,
    user: User,
    facts: ExternalProfile,
  ): Promise<void> {
    const join: PendingLink = {
      identity: facts.identity,
      facts: connection.source === 'environment' ? undefined : await this.pending.put('join', facts),
      userId: user.id,
      returnTo: purpose.returnTo,
    };
    const returnTo = withQuery('/auth/join', {
      state: this.states.issue(reply, 'join', join).token,
      client_id: purpose.clientId,
      ui_locales: purpose.uiLocales,
    });
    const loginHint = facts.email ?? facts.username;
    const exists = loginHint
      ? text(facts.email ? 'provider.address_exists' : 'provider.username_exists', { login: loginHint })
      : text('provider.account_exists');
    const notice = text(connection.isDirectory ? 'provider.join_directory' : 'provider.join', {
      exists,
      provider: connection.label,
    });
    return this.page.send(reply, { ...purpose, returnTo, loginHint }, { notice });
  }

  readJoin(request: Request, { user }: SignedIn, token?: string): BrowserState<PendingLink> {
    const state = this.states.read<PendingLink>(request, 'join', token);
    if (state.data.userId === user.id) return state;
    const description = text('provider.other_user', {
      login: loginOf(user),
      identity: state.data.identity.label,
    });
    throw new Refusal('access_denied', description, {
      cause: 'another user signed in than the one to link',
      fix: 'Sign in with the provider again, and then to the account with the same address.',
      next: {
        label: text('action.sign_in_again'),
        href: this.site.path('/auth/login', { return_to: state.data.returnTo }),
      },
    });
  }

  async join(request: Request, { session }: SignedIn, state: BrowserState<PendingLink>): Promise<void> {
    const { identity } = state.data;
    const connection = await this.connections.get(identity.provider);
    if (!connection.isOfferedTo(undefined)) throw refusalOfBar(notOffered(connection));
    const facts = state.data.facts && (await this.pending.find<ExternalProfile>('join', state.data.facts));
    return this.database.transaction(originOf(request), async (tx) => {
      await this.states.spend(state, tx);
      const { id } = await this.sessions.lockUser(tx, session);
      await (facts ? this.accounts.link(tx, connection, id, facts) : this.identities.link(tx, id, identity));
    });
  }

  private async showingFailure(reply: Reply, findDestination: () => Promise<string>): Promise<void> {
    try {
      void reply.redirect(await findDestination(), 303);
    } catch (error) {
      this.views.send(reply, MESSAGE_PAGE, {
        title: text('provider.not_linked'),
        problem: this.formErrors.record(reply, error),
        next: { label: text('action.back_to_account'), href: this.site.path('/account') },
      });
    }
  }
}
