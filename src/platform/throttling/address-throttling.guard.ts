import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { requestOf, type Request } from '../http/request.js';
import { RateLimiter } from './rate-limiter.js';

/** Limits every route by the caller's address, except those that first have to learn which client is calling. */
@Injectable()
export class AddressThrottlingGuard implements CanActivate {
  constructor(private readonly limiter: RateLimiter) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const request = requestOf(context);
    const limit = request.policy?.limit;
    return limit === 'token' || limit === 'introspect' || this.charge(request);
  }

  private async charge(request: Request): Promise<boolean> {
    const refusal = await this.limiter.chargeUncounted(request);
    if (refusal) throw refusal;
    return true;
  }
}
