import { Injectable } from '@nestjs/common';
import { ClientsService } from '../clients/clients.service.js';
import { Refusal } from '../platform/http/refusal.js';
import type { RequestParams } from '../platform/http/request-params.js';
import { originOf, type Reply } from '../platform/http/request.js';
import { Site } from '../platform/http/site.js';
import { SessionsService } from '../sessions/sessions.service.js';
import type { BrowserState } from '../sign-in/browser-states.service.js';
import { FormErrorsService } from '../sign-in/form-errors.service.js';
import type { SignInPurpose } from '../sign-in/sign-in-links.service.js';
import { SignInPage } from '../sign-in/sign-in-page.js';
import { FailedSignInsService } from '../users/failed-sign-ins.service.js';
import { ConnectionTestsService } from './connection-tests.service.js';
import { LinkingService } from './linking.service.js';
import { SocialAccountsService } from './accounts/social-accounts.service.js';
import { type Configured, SocialProvidersService } from './social-providers.service.js';
import { type LoginIntent, UpstreamLoginService } from './upstream-login.service.js';

/** Signing in through a provider. A failure leads back to the sign-in page, with its purpose kept. */
@Injectable()
export class SocialSignInService {
  constructor(
    private readonly providers: SocialProvidersService,
    private readonly logins: UpstreamLoginService,
    private readonly accounts: SocialAccountsService,
    private readonly linking: LinkingService,
    private readonly tests: ConnectionTestsService,
    private readonly sessions: SessionsService,
    private readonly clients: ClientsService,
    private readonly failures: FailedSignInsService,
    private readonly formErrors: FormErrorsService,
    private readonly page: SignInPage,
    private readonly site: Site,
  ) {}

  async begin(reply: Reply, name: string, { loginHint, ...purpose }: SignInPurpose): Promise<void> {
    const configured = await this.providers.require(name);
    const { maxAge } = purpose;
    const intent = { ...purpose, clientId: (await this.clients.find(purpose.clientId ?? ''))?.id };
    // Someone who is signed in already is here to prove it again, or to change accounts.
    const forceLogin =
      maxAge === undefined ? (await this.sessions.current(reply.request)) !== undefined : maxAge === 0;
    try {
      const wishes = { forceLogin, maxAge, loginHint: loginHint?.slice(0, 254).toWellFormed() };
      void reply.redirect(await this.logins.begin(reply, configured, intent, wishes), 302);
    } catch (error) {
      await this.page.send(reply, intent, { problem: this.formErrors.record(reply, error) });
    }
  }

  async callBack(reply: Reply, name: string, callback: RequestParams): Promise<void> {
    const configured = await this.providers.require(name);
    let state: BrowserState<LoginIntent> | undefined;
    try {
      state = this.logins.readState(reply.request, name, callback);
      reply.request.clientId = state.data.clientId;
      reply.request.uiLocales = state.data.uiLocales;
      if (state.data.testingFor) await this.tests.finish(reply, configured, state, callback);
      else if (state.data.linkingFor) await this.linking.finish(reply, configured, state, callback);
      else await this.finish(reply, configured, state, callback);
    } catch (error) {
      const problem = this.formErrors.record(reply, error);
      if (state && error instanceof Refusal) {
        const failure = { method: name, clientId: state.data.clientId, cause: error.explanation.cause };
        await this.failures.record(originOf(reply.request), failure);
      }
      await this.page.send(reply, state?.data ?? { returnTo: '/' }, { problem });
    }
  }

  private async finish(
    reply: Reply,
    configured: Configured,
    state: BrowserState<LoginIntent>,
    callback: RequestParams,
  ): Promise<void> {
    const { connection } = configured;
    const purpose = state.data;
    const { facts, authenticatedAt } = await this.logins.finish(configured, state, callback);
    const match = await this.accounts.match(originOf(reply.request), connection, facts);
    const { user } = match;
    if (match.as === 'namesake') {
      await this.accounts.assertJoinable(match, connection);
      return this.linking.offerJoin(reply, purpose, connection, user, facts);
    }
    await this.accounts.assertAdmitted(user, connection, purpose.clientId);
    const proof = { user, methods: ['fed'], connection: connection.name, authenticatedAt };
    await this.sessions.begin(reply, proof, purpose.clientId);
    void reply.redirect(this.site.path(purpose.returnTo), 302);
  }
}
