import { Injectable } from '@nestjs/common';
import { Keyring } from '../platform/crypto/keyring.js';
import type { Parameters } from '../platform/http/parameters.js';
import type { Reply, Request } from '../platform/http/request.js';
import { BrowserStates, type BrowserState } from '../sign-in/browser-states.js';
import type { SignInPurpose } from '../sign-in/sign-in-links.js';
import { askProvider, assertNoError } from './provider-failures.js';
import type { Trip } from './providers/provider.js';
import { SocialProviders } from './social-providers.js';
import { factsOf, type VisitorFacts } from './visitor-facts.js';

/** Why the browser went to a provider. */
export interface Errand extends Omit<SignInPurpose, 'loginHint'> {
  /** The session that asked to link the provider. Without one, the errand is to sign in. */
  linkingFor?: string;
}

/** Sends a browser to a provider, and finds out who it is when it comes back. */
@Injectable()
export class SocialTrips {
  constructor(
    private readonly providers: SocialProviders,
    private readonly states: BrowserStates,
    private readonly keyring: Keyring,
  ) {}

  /** @returns the URL at the provider */
  begin(reply: Reply, name: string, errand: Errand, afresh: boolean): Promise<string> {
    const provider = this.providers.require(name);
    const trip = this.tripOf(this.states.issue(reply, `visit ${name}`, errand));
    return askProvider(provider.label, () => provider.authorizationUrl(trip, afresh));
  }

  /** A state is good for one provider, so that one provider's code is never sent to another. */
  recall(request: Request, name: string, callback: Parameters): BrowserState<Errand> {
    return this.states.read(request, `visit ${name}`, callback.get('state'));
  }

  async finish(name: string, state: BrowserState<Errand>, callback: Parameters): Promise<VisitorFacts> {
    const provider = this.providers.require(name);
    await this.states.spend(state);
    assertNoError(provider.label, callback);
    return askProvider(provider.label, async () =>
      factsOf(name, await provider.identify(callback, this.tripOf(state))),
    );
  }

  /** The nonce and the verifier follow from the state by a keyed hash. They share its tie to the browser, and need no storage. */
  private tripOf({ token }: BrowserState<Errand>): Trip {
    const derive = (purpose: string): string => this.keyring.hash(purpose, token).toString('base64url');
    return { state: token, nonce: derive('upstream nonce'), verifier: derive('upstream verifier') };
  }
}
