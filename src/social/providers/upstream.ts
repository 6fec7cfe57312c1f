import { isJsonObject } from '../../platform/http/body.js';
import type { HttpClient } from '../../platform/outbound/http-client.js';
import { redactUrl } from '../../platform/outbound/quote.js';
import { TimeoutError } from '../../platform/runtime/deadline.js';
import { messageOf } from '../../platform/runtime/errors.js';
import type { FailureLog } from '../../platform/runtime/failure-log.js';
import { upstreamResponseOf, UpstreamError, type UpstreamResponse } from './upstream-response.js';

const MAX_REPLY_BYTES = 1024 * 1024;
const SECRET_PARAMETERS = ['code', 'code_verifier'];

/** A provider could not be reached, or did not answer in time. */
export class UpstreamOutage extends Error {
  readonly timedOut: boolean;

  constructor(url: string, error: unknown) {
    const timedOut = error instanceof TimeoutError;
    super(
      `${redactUrl(url)} ${timedOut ? 'did not answer in time' : `could not be reached: ${messageOf(error)}`}`,
    );
    this.timedOut = timedOut;
  }
}

/** Requests to one provider. Operators choose its addresses, so private ones are allowed. */
export class Upstream {
  constructor(
    private readonly http: HttpClient,
    private readonly timeoutSeconds: number,
    private readonly clientSecret: string,
    private readonly failures: FailureLog,
  ) {}

  /** For libraries. They would drop the words of a failure, so it is thrown from here. */
  readonly fetch = async (url: string, init?: RequestInit): Promise<Response> => {
    const answer = await this.json(url, init);
    const { status, headers, bytes } = answer;
    if (status >= 300) throw new UpstreamError(answer);
    return new Response(bytes.length > 0 ? bytes : null, { status, headers });
  };

  async json(url: string, init: RequestInit = {}): Promise<UpstreamResponse> {
    const headers = Object.fromEntries(new Headers(init.headers));
    const form = init.body instanceof URLSearchParams ? init.body : undefined;
    if (form) headers['content-type'] ??= 'application/x-www-form-urlencoded';
    const reply = await this.http
      .send(url, {
        chosenBy: 'operator',
        method: init.method,
        headers,
        body: form?.toString(),
        timeoutMs: this.timeoutSeconds * 1000,
        maxBytes: MAX_REPLY_BYTES,
      })
      .catch((error: unknown) => {
        throw new UpstreamOutage(url, error);
      });
    if (reply.truncated) throw new Error(`${redactUrl(url)} sent more than 1 MiB`);
    const sent = SECRET_PARAMETERS.map((name) => form?.get(name) ?? undefined);
    return upstreamResponseOf(url, reply, [this.clientSecret, headers.authorization?.split(' ')[1], ...sent]);
  }

  async object(url: string, init?: RequestInit): Promise<Record<string, unknown>> {
    const answer = await this.json(url, init);
    const { status, body } = answer;
    if (status === 200 && isJsonObject(body) && body.error === undefined) return body;
    throw new UpstreamError(answer);
  }

  /** @throws unless the URL serves at least one key */
  async checkKeySet(url: string): Promise<void> {
    const { keys } = await this.object(url);
    if (!Array.isArray(keys) || keys.length === 0) throw new Error(`${redactUrl(url)} serves no keys`);
  }

  /** For an endpoint that cannot be asked anything without a user. */
  reach(url: string): Promise<void> {
    return this.http.reach(url).catch((error: unknown) => {
      throw new UpstreamOutage(url, error);
    });
  }

  /** For a refusal that the sign-in goes on after, and that no other line would show. */
  logRefusal({ message }: UpstreamError): void {
    this.failures.warn('a provider withheld something, and the sign-in went on without it', 'provider', {
      cause: message,
    });
  }
}
