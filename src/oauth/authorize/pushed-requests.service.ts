import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { randomToken } from '../../platform/crypto/random.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { Clock, DAY } from '../../platform/runtime/clock.js';
import type { AuthorizationRequest } from './authorization-request.js';
import { PushedRequest } from './pushed-request.entity.js';

export const PUSHED_PREFIX = 'urn:ietf:params:oauth:request_uri:';
export const PUSHED_LIFETIME = 90;

export function invalidRequestUri(cause: string): Refusal {
  return new Refusal('invalid_request_uri', text('request.used'), {
    cause,
    fix: 'Push a new request for each sign-in, and send the browser on at once, with the same client_id.',
  });
}

/** RFC 9126. A request is used up by its answer, not by being opened: browsers reload and prefetch. */
@Injectable()
export class PushedRequestsService {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** @returns the `request_uri` */
  async push(request: AuthorizationRequest): Promise<string> {
    const id = randomToken();
    const times = {
      validUntil: this.clock.secondsFromNow(PUSHED_LIFETIME),
      expiresAt: this.clock.secondsFromNow(DAY),
    };
    await this.database.manager.insert(PushedRequest, {
      id,
      request: { ...request, pushedId: id },
      ...times,
    });
    return PUSHED_PREFIX + id;
  }

  async open(client: Client, requestUri: string): Promise<AuthorizationRequest> {
    const pushed = await this.database.manager.findOneBy(PushedRequest, {
      id: requestUri.slice(PUSHED_PREFIX.length),
    });
    if (!pushed) throw invalidRequestUri('the request_uri is unknown or was answered already');
    if (pushed.request.clientId !== client.id)
      throw invalidRequestUri('the request_uri was pushed by another client');
    if (this.clock.hasPassed(pushed.validUntil))
      throw invalidRequestUri(`the request_uri is over ${PUSHED_LIFETIME} s old`);
    return pushed.request;
  }

  /** True for exactly one caller. */
  async finish(tx: Transaction, id: string): Promise<boolean> {
    return (await tx.manager.delete(PushedRequest, { id })).affected === 1;
  }
}
