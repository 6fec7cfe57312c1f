import { Catch, HttpException, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { isDatabaseOutage, isForeignKeyViolation } from '../database/outage.js';
import { codeOf, messageOf } from '../runtime/errors.js';
import { Logger } from '../runtime/logger.js';
import { RateLimiter } from '../throttling/rate-limiter.js';
import { ERROR_PAGE } from '../views/error-page.js';
import { Views } from '../views/views.js';
import { MAX_BODY_BYTES } from './body.js';
import { RefusalLog } from './refusal-log.js';
import { Refusal } from './refusal.js';
import { header, type Reply, type Request } from './request.js';

/** Thrown by a guard to send the browser elsewhere, usually to sign in. */
export class Redirection extends Error {
  constructor(readonly location: string) {
    super(`Redirect to ${location}`);
  }
}

/** Turns whatever was thrown into the API's error format, or into a page for a browser. */
@Catch()
export class RefusalFilter implements ExceptionFilter {
  constructor(
    private readonly log: RefusalLog,
    private readonly logger: Logger,
    private readonly limiter: RateLimiter,
    private readonly views: Views,
  ) {}

  catch(error: unknown, host: ArgumentsHost): Promise<void> {
    return this.answer(error, host.getArgByIndex<Request>(0), host.getArgByIndex<Reply>(1));
  }

  async answer(error: unknown, request: Request, reply: Reply): Promise<void> {
    if (error instanceof Redirection) return void reply.redirect(error.location, 302);

    // A request that was turned away before its route's limit still counts, against its address,
    // unless the fault is ours: an outage must not turn into 429s.
    const own = this.asRefusal(error, request);
    const refusal = own.status >= 500 ? own : ((await this.limiter.chargeUncounted(request)) ?? own);
    this.log.record(request, refusal);
    if (reply.sent) return;
    reply.status(refusal.status).headers(refusal.headers);
    if (wantsPage(request)) {
      this.views.send(reply, ERROR_PAGE, { refusal, requestId: request.id });
    } else {
      void reply.type('application/json; charset=utf-8').send(refusal.body());
    }
  }

  private asRefusal(error: unknown, request: Request): Refusal {
    if (error instanceof Refusal) return error;
    const status =
      error instanceof HttpException ? error.getStatus() : (error as { statusCode?: number }).statusCode;
    if (status !== undefined && status < 500) return frameworkRefusal(status, error);
    if (isDatabaseOutage(error))
      return Refusal.unavailable(`the database is unavailable: ${messageOf(error)}`);
    if (isForeignKeyViolation(error))
      return new Refusal('invalid_request', 'The user or the client has just been deleted');
    this.logger.error('unexpected error', error, { request_id: request.id });
    return new Refusal('server_error', 'Internal server error', {
      cause: 'an unexpected error; its stack is logged',
    });
  }
}

/** The framework's messages may quote the URL with its query, so none is passed on. */
function frameworkRefusal(status: number, error: unknown): Refusal {
  if (status === 404) return new Refusal('not_found', 'There is nothing at this address');
  const descriptions: Record<number, string> = {
    413: `The body must not be larger than ${MAX_BODY_BYTES / 1024} KiB`,
    414: 'The URL is too long',
    415: 'The Content-Type header is malformed',
  };
  const description = descriptions[status] ?? 'The URL or the body of the request is malformed';
  const cause = [description, codeOf(error)].filter(Boolean).join(': ');
  return new Refusal('invalid_request', description, { status: status === 415 ? 400 : status, cause });
}

/** Some HTTP libraries ask for HTML by default, so outside of pages only a real navigation gets one. */
function wantsPage(request: Request): boolean {
  if (request.policy?.page) return header(request, 'accept')?.includes('text/html') ?? false;
  return !request.policy && header(request, 'sec-fetch-dest') === 'document';
}
