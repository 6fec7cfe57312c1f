import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { RequestWithToken } from './access-token.js';
import { AccessTokenService } from './access-token.service.js';
import { BearerException } from './bearer.exception.js';
import { IS_PUBLIC } from './public.decorator.js';

/** Verifies the bearer token, and puts its claims on the request. */
@Injectable()
export class AccessTokenGuard implements CanActivate {
  constructor(
    private readonly reflector: Reflector,
    private readonly accessTokens: AccessTokenService,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (this.reflector.getAllAndOverride<boolean>(IS_PUBLIC, [context.getHandler(), context.getClass()])) {
      return true;
    }
    const request = context.switchToHttp().getRequest<RequestWithToken>();
    const [scheme, jwt, ...extra] = (request.headers.authorization ?? '').split(/ +/);
    if (scheme?.toLowerCase() !== 'bearer') throw new BearerException(undefined, 'Send a bearer token');
    if (!jwt || extra.length > 0) throw new BearerException('invalid_request', 'Send exactly one token');
    request.token = await this.accessTokens.verify(jwt);
    return true;
  }
}
