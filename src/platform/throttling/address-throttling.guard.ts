import { type ExecutionContext, Injectable } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { type Request, requestOf } from '../http/request.js';
import { limitNameOf } from './named-limits.js';
import { ThrottlingGuard } from './throttling.guard.js';

/** Limits every route by the caller's address, except those that first have to learn which client is calling. */
@Injectable()
export class AddressThrottlingGuard extends ThrottlingGuard {
  override canActivate(context: ExecutionContext): Promise<boolean> {
    const name = limitNameOf(requestOf(context));
    return name === 'token' || name === 'introspect' ? Promise.resolve(true) : super.canActivate(context);
  }

  /**
   * Counts a request that has not reached its throttling guard, and may never: one that is refused first,
   * or that is about to cause work.
   * @throws Refusal if the address is over the limit
   */
  async count(request: Request): Promise<void> {
    await super.canActivate(new ExecutionContextHost([request, request.response]));
  }
}
