import type { OutgoingHttpHeaders } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Keyring } from '../crypto/keyring.js';
import { Database } from '../database/database.js';
import { Clock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import { Logger } from '../runtime/logger.js';
import { AddressThrottlingGuard } from '../throttling/address-throttling.guard.js';
import { rawBodyOf } from './body.js';
import { FormSubmission } from './form-submission.entity.js';
import { FormTokensService } from './form-tokens.service.js';
import { HttpServer } from './http-server.js';
import { Refusal } from './refusal.js';
import { formOf, hasForm } from './request-params.js';
import type { Reply, Request } from './request.js';

const REPEATABLE_FOR = 30;
const PAUSE_MS = 50;
const MAX_PAUSES = 200;
const PURPOSE = 'form submission';
const PER_REQUEST_HEADER = /^(x-request-id|connection|x-ratelimit-.*)$/;

export interface Submission {
  id: Buffer;
  keyring: Keyring;
  /** The records that the reply is only good with, as names of {@link FormSubmissionsService.conditions} and ids. */
  restsOn: Map<string, string>;
  /** Whether the reply is given again. That of a GET is not, until its handler says so. */
  isRepeatable: boolean;
}

interface FirstReply {
  status: number;
  headers: OutgoingHttpHeaders;
  body?: string;
  restsOn: [string, string][];
}

declare module 'fastify' {
  interface FastifyRequest {
    /** Present while the reply to a form is made for the first time. */
    submission: Submission | undefined;
  }
}

/**
 * Lets every form be sent twice. On a double click the browser drops the first reply, with its cookies and whatever
 * it showed once. So the same form, from the same page and browser, gets that reply again and changes nothing.
 */
@Injectable()
export class FormSubmissionsService {
  /** By name, whether a record that a reply rests on still holds. If not, the form is handled as a new one. */
  readonly conditions = new Map<string, (id: string) => Promise<boolean>>();

  constructor(
    private readonly database: Database,
    private readonly forms: FormTokensService,
    private readonly throttling: AddressThrottlingGuard,
    private readonly keyring: Keyring,
    private readonly logger: Logger,
    private readonly clock: Clock,
    http: HttpServer,
  ) {
    // Ahead of the guards, since the first reply may have replaced the session's cookie.
    http.fastify.addHook('onRoute', (route) => {
      const { page, followsForm } = route.config?.policy ?? {};
      if (!(route.method === 'POST' ? page : followsForm)) return;
      route.preHandler = (request, reply) => this.begin(request, reply);
      // It must not hold the reply back: Fastify would take the handler to have sent none.
      route.onSend = (request, reply, body, done) => {
        void this.finish(request, reply, body);
        done(null, body);
      };
    });
  }

  private async begin(request: Request, reply: Reply): Promise<Reply | undefined> {
    const submission = this.submissionOf(request);
    if (!submission) return undefined;
    await this.throttling.count(request);
    for (let pauses = 0; pauses < MAX_PAUSES; pauses++) {
      if (await this.claim(submission)) {
        request.submission = submission;
        return undefined;
      }
      const first = await this.firstReplyTo(submission);
      if (first)
        return (await this.holds(first))
          ? reply.status(first.status).headers(first.headers).send(first.body)
          : undefined;
      await sleep(PAUSE_MS);
    }
    throw Refusal.unavailable(
      'the form was sent twice, and the first is still being worked on',
      'Wait a moment, and reload the page.',
    );
  }

  private submissionOf(request: Request): Submission | undefined {
    const browser = this.forms.browserOf(request);
    // Each rendering of a page has its own form_id, so that doing the same again on purpose is no repeat.
    const isForm = request.method === 'POST';
    if (!browser || (isForm && !(hasForm(request) && formOf(request).wasSent('form_id')))) return undefined;
    const secret = this.keyring.hash(
      PURPOSE,
      Buffer.concat([Buffer.from(`${browser} ${request.url} `), rawBodyOf(request)]),
    );
    const keyring = new Keyring(secret);
    return { id: keyring.key('id'), keyring, restsOn: new Map(), isRepeatable: isForm };
  }

  private async claim({ id }: Submission): Promise<boolean> {
    const claimed = await this.database.prepared.run(
      `INSERT INTO form_submissions AS known (id, expires_at) VALUES ($1, $2)
       ON CONFLICT (id) DO UPDATE SET reply = NULL, expires_at = $2 WHERE known.expires_at <= $3 RETURNING 1`,
      [id, this.clock.secondsFromNow(REPEATABLE_FOR), this.clock.date()],
    );
    return claimed.length > 0;
  }

  private async firstReplyTo({ id, keyring }: Submission): Promise<FirstReply | undefined> {
    const sealed = (await this.database.manager.findOneBy(FormSubmission, { id }))?.reply;
    return sealed ? (JSON.parse(keyring.decrypt(PURPOSE, sealed).toString()) as FirstReply) : undefined;
  }

  private async holds({ restsOn }: FirstReply): Promise<boolean> {
    for (const [name, id] of restsOn) if (!(await this.conditions.get(name)?.(id))) return false;
    return true;
  }

  /** A refusal is not kept: its cause may be gone by the next try. Nor is a download. */
  private async finish(request: Request, reply: Reply, body: unknown): Promise<void> {
    const { submission } = request;
    if (!submission) return;
    const { id, keyring, restsOn, isRepeatable } = submission;
    const { prepared } = this.database;
    const headers = Object.entries(reply.getHeaders()).filter(([name]) => !PER_REQUEST_HEADER.test(name));
    const first: FirstReply = {
      status: reply.statusCode,
      headers: Object.fromEntries(headers),
      body: typeof body === 'string' ? body : undefined,
      restsOn: [...restsOn],
    };
    try {
      if (!isRepeatable || first.status >= 400 || first.body !== (body ?? undefined))
        await prepared.run('DELETE FROM form_submissions WHERE id = $1', [id]);
      else
        await prepared.run('UPDATE form_submissions SET reply = $2 WHERE id = $1', [
          id,
          keyring.encrypt(PURPOSE, JSON.stringify(first)),
        ]);
    } catch (error) {
      this.logger.warn('the reply to a form was not kept', {
        request_id: request.id,
        cause: messageOf(error),
      });
    }
  }
}
