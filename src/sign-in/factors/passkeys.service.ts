import { Injectable } from '@nestjs/common';
import type { AuthenticationResponseJSON } from '@simplewebauthn/server';
import type { ParameterDocs } from '../../platform/http/openapi.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { text } from '../../platform/i18n/text.js';
import { messageOf } from '../../platform/runtime/errors.js';
import type { Factor } from '../../users/factors/factor.entity.js';
import { FactorsService } from '../../users/factors/factors.service.js';
import { FailedSignInsService } from '../../users/failed-sign-ins.service.js';
import type { User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { BrowserStatesService } from '../browser-states.service.js';
import {
  CEREMONY_TIMEOUT_MS,
  credentialIn,
  descriptorsOf,
  type PasskeyOffer,
  RelyingParty,
  userHandleOf,
} from './relying-party.js';

const PURPOSE = 'use a passkey';
const NOT_ACCEPTED = text('passkey.not_accepted');

export const PASSKEY_FIELDS: ParameterDocs = {
  credential: { description: "The browser's WebAuthn credential, as JSON." },
  state: { description: 'From the page.' },
};

/** RFC 8176: a key that is copied between devices is secured by software. */
export function passkeyMethod(deviceType: string): string {
  return deviceType === 'multiDevice' ? 'swk' : 'hwk';
}

/** Checks passkeys, alone or as a second factor. */
@Injectable()
export class PasskeysService {
  constructor(
    private readonly party: RelyingParty,
    private readonly states: BrowserStatesService,
    private readonly factors: FactorsService,
    private readonly users: UsersService,
    private readonly failures: FailedSignInsService,
  ) {}

  offerSignIn(reply: Reply): PasskeyOffer | undefined {
    return this.offer(reply, { userVerification: 'required' });
  }

  offerSecondFactor(reply: Reply, factors: Factor[]): PasskeyOffer | undefined {
    const allowCredentials = descriptorsOf(factors);
    if (allowCredentials.length === 0) return undefined;
    return this.offer(reply, { userVerification: 'discouraged', allowCredentials });
  }

  /** @param known the user who has shown a first factor. Without one, the passkey has to be both factors. */
  async verify(request: Request, form: RequestParams, known?: User): Promise<{ user: User; method: string }> {
    const state = this.states.read(request, PURPOSE, form.get('state'));
    const response = credentialIn<AuthenticationResponseJSON>(form);
    const factor = await this.factors.findPasskey(response.id);
    const user = known ?? (factor && (await this.users.find(factor.userId)));
    const refuse = (cause: string, description = NOT_ACCEPTED): Promise<never> => {
      const failure = {
        method: 'passkey',
        userId: user?.id,
        clientId: request.clientId,
        cause,
        fix: 'Sign in another way, and add the passkey again on the account page.',
      };
      return this.failures.refuse(originOf(request), description, failure);
    };
    if (!factor || !user) return refuse('the passkey is unknown; it may have been removed');
    const { userHandle } = response.response;
    if (
      factor.userId !== user.id ||
      (userHandle && userHandle !== (factor.userHandle ?? userHandleOf(user.id)))
    )
      return refuse('the passkey belongs to another user');

    const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
    const { verified, authenticationInfo: proof } = await verifyAuthenticationResponse({
      response,
      ...this.party.expecting(state.jti),
      credential: { id: response.id, publicKey: new Uint8Array(factor.key), counter: factor.counter },
      requireUserVerification: !known,
    }).catch((error: unknown) => refuse(messageOf(error)));
    if (!verified) return refuse("the passkey's signature is wrong");
    if (user.disabled) return refuse(`user ${user.id} is disabled`);
    if (!known && !factor.signsInAlone) {
      const advice = text('passkey.second_step');
      return refuse('the passkey did not verify its user when it was made', advice);
    }

    await this.states.spend(state);
    if (!(await this.factors.markUsed(factor, proof.newCounter)))
      return refuse("the passkey's counter did not grow; it may have been cloned");
    return { user, method: passkeyMethod(proof.credentialDeviceType) };
  }

  /** The options are written here, so that showing the sign-in page does not load the library. */
  private offer(reply: Reply, options: object): PasskeyOffer | undefined {
    if (!this.party.usable) return undefined;
    const { jti: challenge, token } = this.states.issue(reply, PURPOSE, null);
    return {
      options: JSON.stringify({ challenge, rpId: this.party.id, timeout: CEREMONY_TIMEOUT_MS, ...options }),
      state: token,
      host: this.party.id,
    };
  }
}
