import { HttpException } from '@nestjs/common';

const STATUS = { invalid_request: 400, invalid_token: 401, insufficient_scope: 403 };

/** An error of RFC 6750 §3.1. A request that has no token gets 401 without an error code. */
export class BearerException extends HttpException {
  constructor(
    readonly error: keyof typeof STATUS | undefined,
    description: string,
    readonly scopes?: string[],
  ) {
    super({ error, error_description: description }, error ? STATUS[error] : 401);
  }
}
