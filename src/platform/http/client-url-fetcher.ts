import { Injectable } from '@nestjs/common';
import { decodeText } from '../config/text-file.js';
import { HttpClient, isSuccess, wordsOf } from '../outbound/http-client.js';
import type { HttpReply, HttpRequest } from '../outbound/http-client.js';
import { redactUrl } from '../outbound/quote.js';
import { Clock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import { FailureLog } from '../runtime/failure-log.js';
import { Logger } from '../runtime/logger.js';
import { parseJson } from './body.js';

const TIMEOUT_MS = 5000;
const MAX_ERROR_BYTES = 8 * 1024;

export class FetchError extends Error {
  /** The message with the other side's own words, which are for the log alone. */
  readonly detail: string;

  constructor(message: string, words?: string) {
    super(message);
    this.detail = words ? `${message}: ${words}` : message;
  }
}

/** Calls addresses that clients supply: only public or allowed ones, and for five seconds at most. */
@Injectable()
export class ClientUrlFetcher {
  private readonly failures: FailureLog;

  constructor(
    private readonly http: HttpClient,
    logger: Logger,
    clock: Clock,
  ) {
    this.failures = new FailureLog(logger, clock);
  }

  /**
   * Logs its failures, since a caller that has an older copy carries on without a word.
   * @throws OutboundFailure unless the answer is 200 with JSON
   */
  async getJson(url: string, maxBytes: number): Promise<{ value: unknown; maxAge?: number }> {
    try {
      const reply = await this.send(url, { maxBytes });
      if (reply.status !== 200) throw refusedBy(url, reply);
      if (reply.truncated) throw new Error(`the reply is larger than ${maxBytes / 1024} KiB`);
      const maxAge = /\bmax-age=(\d+)/.exec(String(reply.headers['cache-control']))?.[1];
      return {
        value: parseJson(decodeText(reply.body), 'the reply'),
        maxAge: maxAge ? Number(maxAge) : undefined,
      };
    } catch (error) {
      throw this.logFailure(url, error);
    }
  }

  /** @throws OutboundFailure unless the answer is 2xx */
  async postForm(url: string, form: Record<string, string>): Promise<void> {
    const reply = await this.send(url, {
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams(form).toString(),
      maxBytes: MAX_ERROR_BYTES,
    });
    if (!isSuccess(reply)) throw refusedBy(url, reply, Object.values(form));
  }

  /** Also for a document that was read, and is not what it should be. */
  logFailure(url: string, error: unknown): FetchError {
    const failure = error instanceof FetchError ? error : new FetchError(messageOf(error));
    this.failures.warn("a client's document could not be read", URL.parse(url)?.host ?? '', {
      url: redactUrl(url),
      cause: failure.detail,
    });
    return failure;
  }

  private async send(
    url: string,
    request: Pick<HttpRequest, 'headers' | 'body' | 'maxBytes'>,
  ): Promise<HttpReply> {
    const headers = { accept: 'application/json', ...request.headers };
    try {
      return await this.http.send(url, { ...request, headers, chosenBy: 'client', timeoutMs: TIMEOUT_MS });
    } catch (error) {
      throw new FetchError(messageOf(error));
    }
  }
}

function refusedBy(url: string, reply: HttpReply, secrets?: string[]): FetchError {
  return new FetchError(`the status was ${reply.status}`, wordsOf(reply, new URL(url), secrets));
}
