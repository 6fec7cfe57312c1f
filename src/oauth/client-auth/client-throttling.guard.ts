import { type ExecutionContext, Injectable } from '@nestjs/common';
import type { ThrottlerLimitDetail } from '@nestjs/throttler';
import { DEVICE_CODE } from '../../clients/grant-types.js';
import { networkOf } from '../../platform/http/addresses.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import { type Request, requestOf } from '../../platform/http/request.js';
import { ThrottlingGuard } from '../../platform/throttling/throttling.guard.js';

/** Follows the guard that admits a client, and spends that client's budget. Without one, it counts by address. */
@Injectable()
export class ClientThrottlingGuard extends ThrottlingGuard {
  /** Anyone can name a public client, so its budget is per address. */
  protected override getTracker(request: Request): Promise<string> {
    const { client, address } = request;
    if (!client) return super.getTracker(request);
    return Promise.resolve(`client ${client.id}${client.isPublic ? ` at ${networkOf(address)}` : ''}`);
  }

  protected override ownLimitOf({ client, policy }: Request): number | undefined {
    return client?.settings[policy?.limit === 'token' ? 'token_rate_limit' : 'introspection_rate_limit'];
  }

  /** A count against the address, such as for fetching a metadata document, does not spare the client's budget. */
  protected override isCounted(request: Request): boolean {
    return !request.client && super.isCounted(request);
  }

  protected override throwThrottlingException(
    context: ExecutionContext,
    detail: ThrottlerLimitDetail,
  ): Promise<void> {
    return super.throwThrottlingException(context, detail).catch((refusal: Refusal) => {
      // A device stops polling at any other error (RFC 8628 §3.5).
      if (formOf(requestOf(context)).get('grant_type') !== DEVICE_CODE) throw refusal;
      throw new Refusal('slow_down', refusal.message, { ...refusal.explanation, headers: refusal.headers });
    });
  }
}
