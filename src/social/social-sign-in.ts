import { Injectable } from '@nestjs/common';
import { Clients } from '../clients/clients.js';
import type { Parameters } from '../platform/http/parameters.js';
import { Refusal } from '../platform/http/refusal.js';
import { originOf, type Reply } from '../platform/http/request.js';
import { Site } from '../platform/http/site.js';
import { Sessions } from '../sessions/sessions.js';
import type { BrowserState } from '../sign-in/browser-states.js';
import { Problems } from '../sign-in/problems.js';
import type { SignInPurpose } from '../sign-in/sign-in-links.js';
import { SignInPage } from '../sign-in/sign-in-page.js';
import { FailedSignIns } from '../users/failed-sign-ins.js';
import { Linking } from './linking.js';
import { SocialAccounts } from './social-accounts.js';
import { SocialProviders } from './social-providers.js';
import { SocialTrips, type Errand } from './social-trips.js';

/** Signing in through a provider. A failure leads back to the sign-in page, with its purpose kept. */
@Injectable()
export class SocialSignIn {
  constructor(
    private readonly providers: SocialProviders,
    private readonly trips: SocialTrips,
    private readonly accounts: SocialAccounts,
    private readonly linking: Linking,
    private readonly sessions: Sessions,
    private readonly clients: Clients,
    private readonly failures: FailedSignIns,
    private readonly problems: Problems,
    private readonly page: SignInPage,
    private readonly site: Site,
  ) {}

  async begin(reply: Reply, name: string, { returnTo, clientId }: SignInPurpose): Promise<void> {
    this.providers.require(name);
    const errand = { returnTo, clientId: (await this.clients.find(clientId ?? ''))?.id };
    // Someone who is signed in already is here to prove it again, or to change accounts.
    const afresh = (await this.sessions.current(reply.request)) !== undefined;
    try {
      void reply.redirect(await this.trips.begin(reply, name, errand, afresh), 302);
    } catch (error) {
      await this.page.send(reply, errand, { problem: this.problems.note(reply, error) });
    }
  }

  async callBack(reply: Reply, name: string, callback: Parameters): Promise<void> {
    this.providers.require(name);
    let state: BrowserState<Errand> | undefined;
    try {
      state = this.trips.recall(reply.request, name, callback);
      reply.request.clientId = state.data.clientId;
      if (state.data.linkingFor) await this.linking.finish(reply, name, state, callback);
      else await this.finish(reply, name, state, callback);
    } catch (error) {
      const problem = this.problems.note(reply, error);
      if (state && error instanceof Refusal) {
        const failure = { method: name, clientId: state.data.clientId, cause: error.explanation.cause };
        await this.failures.record(originOf(reply.request), failure);
      }
      await this.page.send(reply, state?.data ?? { returnTo: '/' }, { problem });
    }
  }

  private async finish(
    reply: Reply,
    name: string,
    state: BrowserState<Errand>,
    callback: Parameters,
  ): Promise<void> {
    const { label } = this.providers.require(name);
    const purpose = state.data;
    const facts = await this.trips.finish(name, state, callback);
    const { user, linked } = await this.accounts.match(originOf(reply.request), label, facts);
    if (!linked) {
      const returnTo = this.linking.joinRoute(reply, {
        identity: facts.identity,
        userId: user.id,
        returnTo: purpose.returnTo,
      });
      const notice = `An account with the address ${user.email} already exists. Sign in to it once, and you can link ${label} to it.`;
      return this.page.send(reply, { ...purpose, returnTo, loginHint: user.email }, { notice });
    }
    if (user.disabled) {
      throw new Refusal('access_denied', 'Your account is disabled. Ask an administrator.', {
        cause: `user ${user.id} is disabled`,
        fix: 'Enable them again.',
      });
    }
    await this.sessions.begin(reply, user, ['fed'], purpose.clientId);
    void reply.redirect(this.site.path(purpose.returnTo), 302);
  }
}
