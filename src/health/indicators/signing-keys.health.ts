import { Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { KeyStore } from '../../keys/key-store.js';
import { KEY_ALGORITHMS } from '../../keys/signing-key.entity.js';
import { Refusal } from '../../platform/http/refusal.js';
import { messageOf } from '../../platform/runtime/errors.js';

/** Up while each algorithm has a key that this replica can decrypt. */
@Injectable()
export class SigningKeysHealthIndicator {
  constructor(
    private readonly indicators: HealthIndicatorService,
    private readonly keys: KeyStore,
  ) {}

  async check(): Promise<HealthIndicatorResult<'signing_keys'>> {
    const indicator = this.indicators.check('signing_keys');
    try {
      const signers = await Promise.all(KEY_ALGORITHMS.map((algorithm) => this.keys.signer(algorithm)));
      return indicator.up({
        keys: Object.fromEntries(signers.map(({ algorithm, keyId }) => [algorithm, keyId])),
      });
    } catch (error) {
      const cause = error instanceof Refusal ? error.explanation.cause : messageOf(error);
      return indicator.down({ message: `a key could not be read or decrypted: ${cause}` });
    }
  }
}
