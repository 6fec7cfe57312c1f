import { Injectable } from '@nestjs/common';
import { RefusalLog } from '../platform/http/refusal-log.js';
import { Refusal } from '../platform/http/refusal.js';
import type { Reply } from '../platform/http/request.js';
import type { TextId } from '../platform/i18n/text.js';
import { type Wording, wordingOf } from '../platform/views/error-page.js';
import { registerPartial } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';

registerPartial('sign-in-problem', import.meta.url, 'problem.hbs');

export interface FormError extends Wording {
  requestId: string;
}

/** For a page that shows a refusal itself, beside the form that the user can try again. */
@Injectable()
export class FormErrorsService {
  constructor(
    private readonly refusals: RefusalLog,
    private readonly views: ViewsService,
  ) {}

  /**
   * Logs the refusal and gives the reply its status. Any other error is thrown on.
   * @param tooMany what a 429 means on this page
   */
  record(reply: Reply, error: unknown, tooMany: TextId = 'error.too_many_attempts'): FormError {
    if (!(error instanceof Refusal)) throw error;
    const status = error.code === 'invalid_grant' ? 401 : error.status;
    this.refusals.record(reply.request, error, status);
    reply.status(status).headers(error.headers);
    return {
      ...wordingOf(error, this.views.readerOf(reply.request).language, tooMany),
      requestId: reply.request.id,
    };
  }
}
