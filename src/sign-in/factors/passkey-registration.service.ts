import { Injectable } from '@nestjs/common';
import type { RegistrationResponseJSON } from '@simplewebauthn/server';
import { Settings } from '../../platform/config/settings.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { header, type Reply, type Request } from '../../platform/http/request.js';
import { messageOf } from '../../platform/runtime/errors.js';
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

@Injectable()
export class PasskeyRegistrationService {
  constructor(
    private readonly party: RelyingParty,
    private readonly states: BrowserStatesService,
    private readonly factors: FactorsService,
    private readonly settings: Settings,
  ) {}

  async offer(reply: Reply, { session, user }: SignedIn): Promise<PasskeyOffer> {
    if (!this.party.usable) {
      throw new Refusal('not_found', 'Passkeys do not work at this address', {
        cause: 'browsers allow no passkeys at an IP address or over plain http',
        fix: 'Give OAUTH2_ISSUER a host name, with https unless it is localhost.',
      });
    }
    const { jti: challenge, token } = this.states.issue(reply, `add a passkey ${session.id}`, null);
    const options = {
      challenge,
      rp: { id: this.party.id, name: this.settings.brandName },
      user: {
        id: userHandleOf(user.id),
        name: loginOf(user),
        displayName: user.profile.name ?? loginOf(user),
      },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
      excludeCredentials: descriptorsOf(await this.factors.withKeys(user.id)),
      extensions: { credProps: true },
      attestation: 'none',
      timeout: CEREMONY_TIMEOUT_MS,
    };
    return { options: JSON.stringify(options), state: token };
  }

  async verify(request: Request, form: RequestParams, { session }: SignedIn): Promise<ProvenFactor> {
    const state = this.states.read(request, `add a passkey ${session.id}`, form.get('state'));
    const name = form.get('name')?.trim() || describeDevice(header(request, 'user-agent') ?? '');
    if (name.length > MAX_NAME_LENGTH)
      throw Refusal.invalidField('name', `must be at most ${MAX_NAME_LENGTH} characters long`);
    const response = credentialIn<RegistrationResponseJSON>(form);
    const { credential, userVerified, credentialDeviceType } = await this.check(response, state.jti).catch(
      (error: unknown) => {
        const cause = messageOf(error);
        throw new Refusal('invalid_request', 'The passkey was not accepted. Please try again.', {
          cause,
          fix: "Open the page under the issuer's host name, or try another authenticator.",
        });
      },
    );
    const claimed = [response.response.transports].flat();
    // Safari and Android do not say whether a passkey is discoverable, and theirs always are.
    const discoverable = response.clientExtensionResults?.credProps?.rk !== false;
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
        signsInAlone: userVerified && discoverable,
      },
    };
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
