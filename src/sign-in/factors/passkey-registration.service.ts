import { Injectable } from '@nestjs/common';
import type { RegistrationResponseJSON } from '@simplewebauthn/server';
import { Settings } from '../../platform/config/settings.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { header, type Reply, type Request } from '../../platform/http/request.js';
import { text } from '../../platform/i18n/text.js';
import { messageOf } from '../../platform/runtime/errors.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { describeDevice } from '../../sessions/device-name.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import { FactorsService } from '../../users/factors/factors.service.js';
import { loginOf } from '../../users/user.entity.js';
import { BrowserStatesService } from '../browser-states.service.js';
import type { ProvenFactor } from './enrolment.service.js';
import { passkeyMethod } from './passkeys.service.js';
import {
  CEREMONY_TIMEOUT_MS,
  credentialIn,
  descriptorsOf,
  type PasskeyOffer,
  RelyingParty,
  userHandleOf,
} from './relying-party.js';

/** EdDSA, ES256 and RS256, in COSE's numbers. */
const ALGORITHMS = [-8, -7, -257];
const TRANSPORTS = ['ble', 'hybrid', 'internal', 'nfc', 'smart-card', 'usb'];

/** WebAuthn's limit of 1023 bytes, in base64url. */
const MAX_ID_LENGTH = 1364;
const MAX_NAME_LENGTH = 60;

/** Whom a passkey is made for. */
export interface PasskeyOwner {
  id: string;
  login: string;
  name?: string;
  /** What the ceremony is good for: a session, or a sign-up. */
  context: string;
  /** It is to be their only way to sign in. */
  mustSignInAlone?: boolean;
}

export function passkeyOwnerOf({ session, user }: SignedIn): PasskeyOwner {
  return { id: user.id, login: loginOf(user), name: user.profile.name, context: session.id };
}

@Injectable()
export class PasskeyRegistrationService {
  constructor(
    private readonly party: RelyingParty,
    private readonly states: BrowserStatesService,
    private readonly factors: FactorsService,
    private readonly views: ViewsService,
    private readonly settings: Settings,
  ) {}

  async offer(reply: Reply, owner: PasskeyOwner): Promise<PasskeyOffer> {
    if (!this.party.usable) {
      throw new Refusal('not_found', text('passkey.unusable'), {
        cause: 'browsers allow no passkeys at an IP address or over plain http',
        fix: 'Give OAUTH2_ISSUER a host name, with https unless it is localhost.',
      });
    }
    const { jti: challenge, token } = this.states.issue(reply, `add a passkey ${owner.context}`, null);
    const demand = owner.mustSignInAlone ? 'required' : 'preferred';
    const options = {
      challenge,
      rp: { id: this.party.id, name: this.settings.brandName },
      user: {
        id: userHandleOf(owner.id),
        name: owner.login,
        displayName: owner.name ?? owner.login,
      },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      authenticatorSelection: { residentKey: demand, userVerification: demand },
      excludeCredentials: descriptorsOf(await this.factors.withKeys(owner.id)),
      extensions: { credProps: true },
      attestation: 'none',
      timeout: CEREMONY_TIMEOUT_MS,
    };
    return { options: JSON.stringify(options), state: token, host: this.party.id };
  }

  async verify(request: Request, form: RequestParams, owner: PasskeyOwner): Promise<ProvenFactor> {
    const state = this.states.read(request, `add a passkey ${owner.context}`, form.get('state'));
    const name = form.get('name')?.trim() || this.deviceOf(request);
    if (name.length > MAX_NAME_LENGTH)
      throw new Refusal(
        'invalid_request',
        text('field.too_long', { field: text('passkey.name'), max: MAX_NAME_LENGTH }),
        {
          cause: `name must be at most ${MAX_NAME_LENGTH} characters long`,
          fix: 'Choose a shorter one.',
        },
      );
    const response = credentialIn<RegistrationResponseJSON>(form);
    const { credential, userVerified, credentialDeviceType } = await this.check(response, state.jti).catch(
      (error: unknown) => {
        const cause = messageOf(error);
        throw new Refusal('invalid_request', text('passkey.not_created'), {
          cause,
          fix: "Open the page under the issuer's host name, or try another authenticator.",
        });
      },
    );
    const claimed = [response.response.transports].flat();
    // Safari and Android do not say whether a passkey is discoverable, and theirs always are.
    const discoverable = response.clientExtensionResults?.credProps?.rk !== false;
    const signsInAlone = userVerified && discoverable;
    if (owner.mustSignInAlone && !signsInAlone)
      throw new Refusal('invalid_request', text('passkey.too_weak'), {
        cause: 'the passkey did not verify its user, or is not discoverable',
        fix: 'Use another authenticator, or a password.',
      });
    return {
      state,
      method: passkeyMethod(credentialDeviceType),
      factor: {
        kind: 'passkey',
        name,
        key: Buffer.from(credential.publicKey),
        counter: credential.counter,
        credentialId: credential.id,
        transports: TRANSPORTS.filter((transport) => claimed.includes(transport)),
        signsInAlone,
      },
    };
  }

  private deviceOf(request: Request): string {
    const device = describeDevice(header(request, 'user-agent') ?? '');
    return this.views.readerOf(request).language.nameOf(device).slice(0, MAX_NAME_LENGTH).toWellFormed();
  }

  private async check(response: RegistrationResponseJSON, challenge: string) {
    const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
    const { decodeAttestationObject } = await import('@simplewebauthn/server/helpers');
    // None was asked for. Given certificates, the library would fetch the revocation lists that they name.
    const attestation = decodeAttestationObject(
      new Uint8Array(Buffer.from(response.response.attestationObject, 'base64url')),
    );
    if (!['none', 'packed'].includes(attestation.get('fmt')) || attestation.get('attStmt').get('x5c'))
      throw new Error('the passkey came with attestation certificates, which were not asked for');

    const { registrationInfo } = await verifyRegistrationResponse({
      response,
      ...this.party.expecting(challenge),
      requireUserVerification: false,
      supportedAlgorithmIDs: ALGORITHMS,
    });
    if (!registrationInfo) throw new Error("the passkey's signature is wrong");
    if (registrationInfo.credential.id.length > MAX_ID_LENGTH)
      throw new Error("the passkey's id is too long");
    return registrationInfo;
  }
}
