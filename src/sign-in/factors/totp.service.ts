import { Injectable } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import { Settings } from '../../platform/config/settings.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Clock } from '../../platform/runtime/clock.js';
import { SEED_PURPOSE, type TotpParameters } from '../../users/factors/factor.entity.js';
import { FactorsService, type NewFactor } from '../../users/factors/factors.service.js';
import { loginOf, type User } from '../../users/user.entity.js';
import { digitsIn } from '../typed-digits.js';

/** RFC 4226 §4 recommends 160 bits. */
const SEED_BYTES = 20;

/** As it is stored. Users see it in their language. */
export const APP_NAME = 'Authenticator app';

export interface TotpSetUp {
  /** A data URL. */
  qrCode: string;
  uri: string;
  key: string;
}

/** RFC 6238. New seeds have the parameters that every app supports: SHA-1, six digits, thirty seconds. They are hexadecimal. */
@Injectable()
export class TotpService {
  constructor(
    private readonly factors: FactorsService,
    private readonly keyring: Keyring,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  newSeed(): string {
    return randomBytes(SEED_BYTES).toString('hex');
  }

  async describe(seed: string, user: User): Promise<TotpSetUp> {
    const totp = await this.generatorFor(seed, loginOf(user));
    const uri = totp.toString();
    const code = (await import('qrcode-generator')).default(0, 'L');
    code.addData(uri);
    code.make();
    return { qrCode: code.createDataURL(5), uri, key: totp.secret.base32.replace(/.{4}(?!$)/g, '$& ') };
  }

  /** The factor to store, if the code shows that the app has the seed. That code is then used up. */
  async prove(seed: string, typed: string): Promise<NewFactor | undefined> {
    const counter = await this.stepOf(seed, typed);
    if (counter === undefined) return undefined;
    return {
      kind: 'totp',
      name: APP_NAME,
      key: this.keyring.encrypt(SEED_PURPOSE, seed),
      counter,
      credentialId: null,
      transports: [],
      signsInAlone: false,
    };
  }

  /** Accepts each time step once, and none before the last that it accepted. */
  async spend(userId: string, typed: string): Promise<'accepted' | 'wrong' | 'used'> {
    const factor = (await this.factors.withKeys(userId)).find(({ kind }) => kind === 'totp');
    const step =
      factor &&
      (await this.stepOf(
        this.keyring.decrypt(SEED_PURPOSE, factor.key).toString(),
        typed,
        factor.totpParameters,
      ));
    if (!factor || step === undefined) return 'wrong';
    return (await this.factors.markUsed(factor, step)) ? 'accepted' : 'used';
  }

  /** One step either way allows for a slow typist and a phone's clock. */
  private async stepOf(
    seed: string,
    typed: string,
    parameters?: TotpParameters | null,
  ): Promise<number | undefined> {
    const token = digitsIn(typed);
    if (!/^\d{6,8}$/.test(token)) return undefined;
    const totp = await this.generatorFor(seed, undefined, parameters);
    const timestamp = this.clock.now();
    const offset = totp.validate({ token, timestamp, window: 1 });
    return offset === null ? undefined : totp.counter({ timestamp }) + offset;
  }

  private async generatorFor(seed: string, label?: string, parameters?: TotpParameters | null) {
    const { Secret, TOTP } = await import('otpauth');
    // A colon separates the issuer from the account in the URI.
    const issuer = this.settings.brandName.replaceAll(':', '');
    return new TOTP({ issuer, label, secret: Secret.fromHex(seed), ...parameters });
  }
}
