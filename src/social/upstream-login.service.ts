import { Injectable } from '@nestjs/common';
import { Keyring } from '../platform/crypto/keyring.js';
import type { RequestParams } from '../platform/http/request-params.js';
import type { Reply, Request } from '../platform/http/request.js';
import { BrowserStatesService, type BrowserState } from '../sign-in/browser-states.service.js';
import type { SignInPurpose } from '../sign-in/sign-in-links.service.js';
import { externalProfileOf, type ExternalProfile } from './external-profile.js';
import { askProvider, assertNoError } from './provider-failures.js';
import type { AuthorizationChecks } from './providers/provider.js';
import { SocialProvidersService } from './social-providers.service.js';

/** Why the browser went to a provider. */
export interface LoginIntent extends Omit<SignInPurpose, 'loginHint'> {
  /** The session that asked to link the provider. Without one, the intent is to sign in. */
  linkingFor?: string;
}

/** Sends a browser to a provider, and finds out who it is when it comes back. */
@Injectable()
export class UpstreamLoginService {
  constructor(
    private readonly providers: SocialProvidersService,
    private readonly states: BrowserStatesService,
    private readonly keyring: Keyring,
  ) {}

  /** @returns the URL at the provider */
  begin(reply: Reply, name: string, intent: LoginIntent, forceLogin: boolean): Promise<string> {
    const provider = this.providers.require(name);
    const checks = this.checksOf(this.states.issue(reply, `visit ${name}`, intent));
    return askProvider(provider.label, () => provider.authorizationUrl(checks, forceLogin));
  }

  /** A state is good for one provider, so that one provider's code is never sent to another. */
  readState(request: Request, name: string, callback: RequestParams): BrowserState<LoginIntent> {
    return this.states.read(request, `visit ${name}`, callback.get('state'));
  }

  async finish(
    name: string,
    state: BrowserState<LoginIntent>,
    callback: RequestParams,
  ): Promise<ExternalProfile> {
    const provider = this.providers.require(name);
    await this.states.spend(state);
    assertNoError(provider.label, callback);
    return askProvider(provider.label, async () =>
      externalProfileOf(name, await provider.identify(callback, this.checksOf(state))),
    );
  }

  /** The nonce and the verifier follow from the state by a keyed hash. They share its tie to the browser, and need no storage. */
  private checksOf({ token }: BrowserState<LoginIntent>): AuthorizationChecks {
    const derive = (purpose: string): string => this.keyring.hash(purpose, token).toString('base64url');
    return { state: token, nonce: derive('upstream nonce'), verifier: derive('upstream verifier') };
  }
}
