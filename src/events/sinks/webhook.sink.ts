import { setMaxListeners } from 'node:events';
import type { Settings } from '../../platform/config/settings.js';
import { type HttpClient, isSuccess, receiverWords } from '../../platform/outbound/http-client.js';
import { webhookHeaders } from '../../platform/outbound/webhook-signature.js';
import { HOUR } from '../../platform/runtime/clock.js';
import { messageOf } from '../../platform/runtime/errors.js';
import type { Failure, OutgoingEvent, Sink, SinkWarning } from './sink.js';

const TIMEOUT_MS = 15_000;
const MAX_REPLY_BYTES = 64 * 1024;

/** These are about the receiver, not about the event. */
const BUSY = [408, 410, 429, 502, 503, 504];

/** Seconds, for a receiver that is gone or overloaded and names no time itself. */
const PAUSES: Record<number, number> = { 410: HOUR, 429: 1 };

/** Posts each event, signed as Standard Webhooks says. A batch goes out in parallel. */
export class WebhookSink implements Sink {
  readonly name = 'webhook';
  readonly batchSize = 32;
  readonly maxRetryDelay = HOUR;
  private posting?: AbortController;
  private readonly url: URL;
  private readonly keys: Buffer[];
  /** The last batch that failed as a whole, and whether the receiver has taken other events since. */
  private lastFailed = { ids: [] as string[], overtaken: false };

  constructor(
    settings: Settings,
    private readonly http: HttpClient,
  ) {
    this.url = new URL(settings.eventsWebhookUrl ?? '');
    this.keys = settings.eventsWebhookSecret ?? [];
  }

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const { signal } = (this.posting = new AbortController());
    setMaxListeners(0, signal);
    const outcomes = await Promise.all(events.map((event) => this.post(event, signal)));
    const failures = outcomes.filter((failure) => failure !== undefined);
    const tookSome = failures.length < events.length;
    const { ids, overtaken } = this.lastFailed;
    this.lastFailed = { ids: tookSome ? ids : events.map(({ id }) => id), overtaken: tookSome };
    // If the receiver takes others, it is these that it chokes on, unless it said when to come back.
    const chokesOn = ({ id, retryAfter }: Failure): boolean =>
      !retryAfter && (tookSome || (overtaken && ids.includes(id)));
    return failures.map((failure) => ({ ...failure, rejected: failure.rejected || chokesOn(failure) }));
  }

  /** Connects without sending anything: a receiver would take any request for an event. */
  probe(): Promise<void> {
    return this.http.reach(this.url);
  }

  async inspect(): Promise<SinkWarning | undefined> {
    await this.probe();
    if (!this.http.isForwarded(this.url)) return undefined;
    return {
      finding: 'The proxy answers, but the receiver behind it cannot be tried without sending it a request',
      fix: "Use an https URL, or add the receiver's host to `NO_PROXY`.",
    };
  }

  disconnect(): void {
    this.posting?.abort(new Error('the connection was dropped'));
  }

  private async post(
    { id, envelope: body }: OutgoingEvent,
    signal: AbortSignal,
  ): Promise<Failure | undefined> {
    try {
      const reply = await this.http.send(this.url, {
        chosenBy: 'operator',
        headers: webhookHeaders(id, body, this.keys),
        body,
        timeoutMs: TIMEOUT_MS,
        maxBytes: MAX_REPLY_BYTES,
        signal,
      });
      if (isSuccess(reply)) return undefined;
      const { status, headers } = reply;
      const words = receiverWords(reply, this.url);
      const answer = `the receiver answered ${status}`;
      const detail = words ? `${answer}: ${words}` : answer;
      return {
        id,
        reason: reply.body.length > 0 ? detail : answer,
        detail,
        rejected: !BUSY.includes(status),
        retryAfter: retryAfterSeconds(headers['retry-after'], Date.now()) ?? PAUSES[status],
      };
    } catch (error) {
      return { id, reason: messageOf(error), rejected: false };
    }
  }
}

/** RFC 9110 §10.2.3: seconds, or a date. No receiver can ask for more than an hour. */
export function retryAfterSeconds(header: string | string[] | undefined, nowMs: number): number | undefined {
  if (typeof header !== 'string') return undefined;
  const seconds = /^\d+$/.test(header) ? Number(header) : (Date.parse(header) - nowMs) / 1000;
  return seconds > 0 ? Math.min(seconds, HOUR) : undefined;
}
