import { Injectable } from '@nestjs/common';
import { RefusalLog } from '../platform/http/refusal-log.js';
import { Refusal } from '../platform/http/refusal.js';
import type { Reply } from '../platform/http/request.js';
import { adviceToWait } from '../platform/views/error-page.js';
import { registerPartial } from '../platform/views/template.js';

registerPartial('sign-in-problem', import.meta.url, 'problem.hbs');

export interface FormError {
  text: string;
  requestId: string;
}

/** For a page that shows a refusal itself, beside the form that the user can try again. */
@Injectable()
export class FormErrorsService {
  constructor(private readonly refusals: RefusalLog) {}

  /** Logs the refusal and gives the reply its status. Any other error is thrown on. */
  record(reply: Reply, error: unknown): FormError {
    if (!(error instanceof Refusal)) throw error;
    const status = error.code === 'invalid_grant' ? 401 : error.status;
    this.refusals.record(reply.request, error, status);
    reply.status(status).headers(error.headers);
    return {
      text: status === 429 ? `Too many wrong attempts. ${adviceToWait(error)}` : error.message,
      requestId: reply.request.id,
    };
  }
}
