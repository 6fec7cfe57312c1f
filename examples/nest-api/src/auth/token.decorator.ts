import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { RequestWithToken } from './access-token.js';

/** Gives a handler the claims of the verified token. */
export const Token = createParamDecorator(
  (_data: unknown, context: ExecutionContext) => context.switchToHttp().getRequest<RequestWithToken>().token,
);
