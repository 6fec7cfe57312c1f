import { type ArgumentsHost, Catch, type ExceptionFilter, Inject } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { AUTH_OPTIONS, type AuthOptions } from './auth.options.js';
import { BearerException } from './bearer.exception.js';

/** Adds the `WWW-Authenticate` header of RFC 6750 §3. */
@Catch(BearerException)
export class BearerExceptionFilter implements ExceptionFilter {
  constructor(
    private readonly adapterHost: HttpAdapterHost,
    @Inject(AUTH_OPTIONS) private readonly options: AuthOptions,
  ) {}

  catch(exception: BearerException, host: ArgumentsHost): void {
    const challenge = [`Bearer realm="${this.options.audience}"`];
    if (exception.error) challenge.push(`error="${exception.error}"`);
    if (exception.scopes) challenge.push(`scope="${exception.scopes.join(' ')}"`);

    const { httpAdapter } = this.adapterHost;
    const response: unknown = host.switchToHttp().getResponse();
    httpAdapter.setHeader(response, 'WWW-Authenticate', challenge.join(', '));
    httpAdapter.reply(response, exception.getResponse(), exception.getStatus());
  }
}
