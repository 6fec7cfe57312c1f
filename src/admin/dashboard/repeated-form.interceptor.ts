import { Injectable, type CallHandler, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { catchError, type Observable } from 'rxjs';
import { Refusal } from '../../platform/http/refusal.js';
import { replyOf, type Reply } from '../../platform/http/request.js';
import { Clock, MINUTE } from '../../platform/runtime/clock.js';
import { NewSecrets } from './new-secrets.js';
import { Outcomes, type Outcome } from './outcomes.js';
import { AlreadySubmitted, submissionOf, Submissions, type Recalled } from './submissions.js';

/** After this, whoever finds the browser unattended gets no secret from its history. */
const SECRET_SHOWN_FOR = 10 * MINUTE;

/** Answers a form that has taken effect already as it was answered then. */
@Injectable()
export class RepeatedFormInterceptor implements NestInterceptor {
  constructor(
    private readonly submissions: Submissions,
    private readonly outcomes: Outcomes,
    private readonly secrets: NewSecrets,
    private readonly clock: Clock,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return next.handle().pipe(catchError((error: unknown) => this.answer(replyOf(context), error)));
  }

  private async answer(reply: Reply, error: unknown): Promise<void> {
    // A repeat may be refused before it gets to its change, as when the first has deleted the record.
    const mayBeRepeat = error instanceof AlreadySubmitted || (error instanceof Refusal && error.status < 500);
    const first = mayBeRepeat && (await this.submissions.recall<Outcome>(submissionOf(reply.request)));
    if (!first) throw error;
    this.outcomes.send(reply, await this.repeated(first));
  }

  private async repeated({ result, atMs }: Recalled<Outcome>): Promise<Outcome> {
    const { route, message, secret } = result;
    const said = `${message} The form was sent twice, and took effect once.`;
    if (!secret) return { route, message: said };
    if (this.clock.now() - atMs > SECRET_SHOWN_FOR * 1000)
      return { route, message: `${said} What it generated is no longer shown.` };
    if (await this.secrets.isCurrent(secret)) return { route, message: said, secret };
    return { route, message: `${said} What it generated has since been replaced, used or deleted.` };
  }
}
