import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Injectable } from '@nestjs/common';
import { parse as uuidBytes } from 'uuid';
import { Settings } from '../../platform/config/settings.js';
import { parseAddress } from '../../platform/http/addresses.js';
import { isJsonObject, parseJson } from '../../platform/http/body.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { Site } from '../../platform/http/site.js';
import { AssetsService } from '../../platform/views/assets.service.js';
import { registerPartial } from '../../platform/views/template.js';
import type { Factor } from '../../users/factors/factor.entity.js';

registerPartial('passkey-form', import.meta.url, 'passkey-form.hbs');
registerPartial('without-passkeys', import.meta.url, 'without-passkeys.hbs');

export const CEREMONY_TIMEOUT_MS = 300_000;

/** What the `passkey-form` partial needs. */
export interface PasskeyOffer {
  /** WebAuthn's options, as JSON. */
  options: string;
  state: string;
  /** The RP ID. */
  host: string;
}

/** This server, as WebAuthn knows it. */
@Injectable()
export class RelyingParty {
  readonly id: string;
  /** Browsers allow passkeys only under a host name, and only over https or on localhost. */
  readonly usable: boolean;

  constructor(
    private readonly site: Site,
    assets: AssetsService,
    { passkeyDomain }: Settings,
  ) {
    this.id = passkeyDomain?.toLowerCase() ?? new URL(site.origin).hostname;
    this.usable = !parseAddress(this.id) && (site.secure || /(^|\.)localhost$/.test(this.id));
    assets.add('simplewebauthn.js', browserLibrary());
    assets.add('passkey.js', new URL('passkey.browser.js', import.meta.url));
  }

  expecting(challenge: string) {
    return { expectedChallenge: challenge, expectedOrigin: this.site.origin, expectedRPID: this.id };
  }
}

/** The package exports no path to its bundle, so it is found from the entry point. */
function browserLibrary(): string {
  const entry = createRequire(import.meta.url).resolve('@simplewebauthn/browser');
  return join(dirname(entry), '../dist/bundle/index.umd.min.js');
}

export function userHandleOf(userId: string): string {
  return Buffer.from(uuidBytes(userId)).toString('base64url');
}

export function descriptorsOf(factors: Factor[]): { type: string; id: string; transports: string[] }[] {
  return factors.flatMap(({ credentialId: id, transports }) =>
    id ? { type: 'public-key', id, transports } : [],
  );
}

/** Checks only what is read before the library has verified the rest. */
export function credentialIn<Credential extends { id: string; response: object }>(
  form: RequestParams,
): Credential {
  const credential = parseJson(form.require('credential'), 'credential');
  if (!isJsonObject(credential) || typeof credential.id !== 'string' || !isJsonObject(credential.response))
    throw Refusal.invalidField('credential', 'must be a WebAuthn credential');
  return credential as Credential;
}
