import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException } from '@nestjs/common';
import { isDatabaseOutage, isForeignKeyViolation } from '../database/outage.js';
import { text } from '../i18n/text.js';
import { codeOf, messageOf } from '../runtime/errors.js';
import { Logger } from '../runtime/logger.js';
import { AddressThrottlingGuard } from '../throttling/address-throttling.guard.js';
import { ERROR_PAGE, errorTitleOf, wordingOf } from '../views/error-page.js';
import { ViewsService } from '../views/views.service.js';
import { MAX_BODY_BYTES } from './body.js';
import { nextLinkFor } from './error-page-link.js';
import { RefusalLog } from './refusal-log.js';
import { Refusal } from './refusal.js';
import { header, pathOf, type Reply, type Request } from './request.js';
import { Site } from './site.js';
import { unknownAddress } from './unknown-address.js';

const FRAMEWORK_REFUSALS: Record<number, [description: string, fix: string]> = {
  414: ['The URL is too long', 'Check the id in the path.'],
  415: [
    'The Content-Type header is malformed',
    'Send one Content-Type, such as application/x-www-form-urlencoded or application/json.',
  ],
};

/** Thrown by a guard to send the browser elsewhere, usually to sign in. */
export class RedirectException extends Error {
  constructor(readonly location: string) {
    super(`Redirect to ${location}`);
  }
}

/** For a protocol that has errors of its own. */
export interface ErrorFormat {
  /** It holds for this path and all below it, whether or not they have a route. */
  path: string;
  mediaType: string;
  bodyOf: (refusal: Refusal) => object;
  unknownAddress: () => Refusal;
}

/** Turns whatever was thrown into the API's error format, or into a page for a browser. */
@Catch()
export class RefusalFilter implements ExceptionFilter {
  readonly formats: ErrorFormat[] = [];

  constructor(
    private readonly log: RefusalLog,
    private readonly logger: Logger,
    private readonly throttling: AddressThrottlingGuard,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  catch(error: unknown, host: ArgumentsHost): Promise<void> {
    return this.answer(error, host.getArgByIndex<Request>(0), host.getArgByIndex<Reply>(1));
  }

  async answer(error: unknown, request: Request, reply: Reply): Promise<void> {
    if (error instanceof RedirectException) return void reply.redirect(error.location, 302);

    // A request that was turned away before its route's limit still counts, against its address,
    // unless the fault is ours: an outage must not turn into 429s.
    const own = this.asRefusal(error, request);
    const refusal = own.status >= 500 ? own : await this.afterCounting(request, own);
    this.log.record(request, refusal);
    if (reply.sent) return;
    reply.status(refusal.status).headers(refusal.headers);
    const format = this.formatOf(request);
    if (format) {
      void reply.type(format.mediaType).send(format.bodyOf(refusal));
    } else if (wantsPage(request)) {
      // Neither an outage nor a flood is worth a query.
      if (refusal.status < 429) await this.views.identifyReader?.(request).catch(() => undefined);
      this.views.send(reply, ERROR_PAGE, {
        title: errorTitleOf(refusal),
        ...wordingOf(refusal, this.views.readerOf(request).language),
        code: refusal.code,
        requestId: request.id,
        next: nextLinkFor(request, refusal, this.site),
      });
    } else {
      void reply.type('application/json; charset=utf-8').send(refusal.body());
    }
  }

  private formatOf(request: Request): ErrorFormat | undefined {
    const called = `${request.routeOptions.url ?? pathOf(request)}/`;
    return this.formats.find(({ path }) => called.startsWith(`${path}/`));
  }

  private afterCounting(request: Request, refusal: Refusal): Promise<Refusal> {
    return this.throttling.count(request).then(
      () => refusal,
      (error: unknown) => this.asRefusal(error, request),
    );
  }

  private asRefusal(error: unknown, request: Request): Refusal {
    if (error instanceof Refusal) return error;
    const status =
      error instanceof HttpException ? error.getStatus() : (error as { statusCode?: number }).statusCode;
    const format = this.formatOf(request);
    if (status === 404) return format?.unknownAddress() ?? unknownAddress(request, this.site);
    if (status !== undefined && status < 500) return frameworkRefusal(request, status, error, format);
    if (isDatabaseOutage(error))
      return Refusal.unavailable(
        `the database is unavailable: ${messageOf(error)}`,
        'Run `portico doctor`. The server reconnects by itself once the database answers.',
      );
    if (isForeignKeyViolation(error))
      return new Refusal('invalid_request', 'The user or the client has just been deleted', {
        cause: 'a record that the request refers to was deleted while it ran',
        fix: 'Start again, with a user and a client that exist.',
      });
    this.logger.error('unexpected error', error, { request_id: request.id });
    return new Refusal('server_error', 'Internal server error', {
      text: text('error.server'),
      cause: 'an unexpected error; its stack is logged',
      fix: 'This is a fault in the server. Report it with the log lines of this request id.',
    });
  }
}

/** The framework's messages may quote the URL with its query, so none is passed on. */
function frameworkRefusal(
  { policy }: Request,
  status: number,
  error: unknown,
  format?: ErrorFormat,
): Refusal {
  const maxKiB = (policy?.maxBodyBytes ?? MAX_BODY_BYTES) / 1024;
  const tooLarge = [`The body must not be larger than ${maxKiB} KiB`, 'Send less in one request.'] as const;
  const [description, fix] = (status === 413 ? tooLarge : FRAMEWORK_REFUSALS[status]) ?? [
    'The URL or the body of the request is malformed',
    'Percent-encode each value in the URL, and send the whole body that Content-Length announces.',
  ];
  const cause = [description, codeOf(error)].filter(Boolean).join(': ');
  // OAuth has no 415.
  return new Refusal('invalid_request', description, {
    status: status === 415 && !format ? 400 : status,
    cause,
    fix,
  });
}

/** Some HTTP libraries ask for HTML by default, so outside of pages only a real navigation gets one. */
export function wantsPage(request: Request): boolean {
  if (request.policy?.page) return header(request, 'accept')?.includes('text/html') ?? false;
  return !request.policy && header(request, 'sec-fetch-dest') === 'document';
}
