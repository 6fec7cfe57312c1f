import { Injectable } from '@nestjs/common';
import { usesSecret } from '../../clients/client-rules.js';
import {
  ClientSecretsService,
  GENERATED_SECRET,
  trimSecret,
  WRONG_SECRET,
} from '../../clients/client-secrets.service.js';
import type { Client } from '../../clients/client.entity.js';
import { Settings } from '../../platform/config/settings.js';
import { networkOf } from '../../platform/http/addresses.js';
import { type Explanation, Refusal } from '../../platform/http/refusal.js';
import type { Request } from '../../platform/http/request.js';
import { boundedMap } from '../../platform/runtime/bounded-map.js';
import { Clock } from '../../platform/runtime/clock.js';
import { explainMistakenValue } from '../../tokens/mistaken-value.js';
import { explainOtherMethod } from './client-auth-method.js';
import { ImportedSecretsService } from './imported-secrets.service.js';

const WINDOW_MS = 60_000;
const MAX_WRONG_SECRETS = 100;

/**
 * Compares a secret, unless its sender keeps guessing (RFC 6749 §2.3.1). A generated secret cannot be guessed and
 * is always compared, so that no neighbour at the same address can shut its client out.
 */
@Injectable()
export class ClientSecretVerifier {
  private readonly failures = boundedMap<{ count: number; endsAt: number }>(10_000);

  constructor(
    private readonly secrets: ClientSecretsService,
    private readonly imported: ImportedSecretsService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** @param rawSecret another reading of the same credentials */
  findFault(
    request: Request,
    client: Client,
    secret: string,
    rawSecret = secret,
  ): Explanation | undefined | Promise<Explanation | undefined> {
    if (!usesSecret(client.settings)) return explainOtherMethod(client, 'a secret');
    const now = this.clock.now();
    const guesser = `${client.id} ${networkOf(request.address)}`;
    const known = this.failures.get(guesser);
    const tally = known && known.endsAt > now ? known : { count: 0, endsAt: now + WINDOW_MS };
    if (
      tally.count >= MAX_WRONG_SECRETS &&
      this.settings.rateLimitEnabled &&
      (!GENERATED_SECRET.test(secret) ||
        (client.importedSecretHash && !this.secrets.isCurrent(client, secret)))
    ) {
      throw Refusal.tooManyRequests((tally.endsAt - now) / 1000, {
        cause: `${tally.count} wrong secrets from this address`,
        fix: 'Stop the app that keeps sending a wrong secret, and wait a minute.',
      });
    }

    const fault = this.secrets.findFault(client, secret) && this.secrets.findFault(client, rawSecret);
    if (!fault) return undefined;
    this.failures.set(guesser, tally);
    const refuse = (): Explanation => {
      tally.count++;
      return fault === WRONG_SECRET ? (explainMistakenSecret(client, rawSecret) ?? fault) : fault;
    };
    if (!this.imported.isPending(client)) return refuse();
    return this.imported
      .anyMatches(client, [secret, rawSecret])
      .then((matches) => (matches ? undefined : refuse()));
  }
}

function explainMistakenSecret(client: Client, secret: string): Explanation | undefined {
  if (secret === client.id)
    return { cause: 'the secret is the client_id again', fix: 'Send the client_secret.' };
  // Trimming a wrong secret does not make it right, and one of the right shape is simply another's.
  return GENERATED_SECRET.test(secret) || trimSecret(secret) !== secret
    ? undefined
    : explainMistakenValue('secret', secret);
}
