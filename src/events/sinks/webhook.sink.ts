import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectTcp, isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { connect as connectTls } from 'node:tls';
import type { Pool } from 'undici';
import type { Settings } from '../../platform/config/settings.js';
import { epochSeconds, HOUR } from '../../platform/runtime/clock.js';
import { messageOf } from '../../platform/runtime/errors.js';
import { VERSION } from '../../platform/runtime/package.js';
import { Connection } from './connection.js';
import type { Failure, OutgoingEvent, Sink } from './sink.js';

const TIMEOUT_MS = 15_000;

/** These are about the receiver, not about the event. */
const BUSY = [408, 410, 429, 502, 503, 504];

/** Seconds, for a receiver that is gone or overloaded and names no time itself. */
const PAUSES: Record<number, number> = { 410: HOUR, 429: 1 };

/** Posts each event, signed as Standard Webhooks says. A batch goes out in parallel. */
export class WebhookSink implements Sink {
  readonly name = 'webhook';
  readonly batchSize = 32;
  readonly maxRetryDelay = HOUR;
  private readonly connection = new Connection((life) => this.connect(life));
  private readonly url: URL;
  private readonly keys: Buffer[];
  /** The last batch that failed as a whole, and whether the receiver has taken other events since. */
  private lastFailed = { ids: [] as string[], overtaken: false };

  constructor(settings: Settings) {
    this.url = new URL(settings.eventsWebhookUrl ?? '');
    this.keys = settings.eventsWebhookSecret ?? [];
  }

  async publish(events: OutgoingEvent[]): Promise<Failure[]> {
    const pool = await this.connection.get();
    const outcomes = await Promise.all(events.map((event) => this.post(pool, event)));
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
  async probe(): Promise<void> {
    const secure = this.url.protocol === 'https:';
    const host = this.url.hostname.replace(/^\[|\]$/g, '');
    const address = { host, port: Number(this.url.port) || (secure ? 443 : 80) };
    const socket = secure
      ? connectTls({ ...address, servername: isIP(host) ? undefined : host })
      : connectTcp(address);
    try {
      await once(socket.unref(), secure ? 'secureConnect' : 'connect', {
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
    } finally {
      socket.destroy();
    }
  }

  disconnect(): void {
    this.connection.drop();
  }

  private async post(pool: Pool, event: OutgoingEvent): Promise<Failure | undefined> {
    const { id, envelope } = event;
    try {
      const { statusCode, headers, body } = await pool.request({
        ...{ method: 'POST', path: this.url.pathname + this.url.search },
        ...{ headers: this.headersFor(event), body: envelope, signal: AbortSignal.timeout(TIMEOUT_MS) },
      });
      await body.dump().catch(() => undefined);
      if (statusCode >= 200 && statusCode < 300) return undefined;
      const retryAfter = retryAfterSeconds(headers['retry-after'], Date.now()) ?? PAUSES[statusCode];
      return {
        id,
        reason: `the receiver answered ${statusCode}`,
        rejected: !BUSY.includes(statusCode),
        retryAfter,
      };
    } catch (error) {
      return { id, reason: messageOf(error), rejected: false };
    }
  }

  private headersFor({ id, envelope }: OutgoingEvent): Record<string, string | undefined> {
    const { username, password } = this.url;
    const basic = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
    const timestamp = String(epochSeconds(Date.now()));
    const sign = (key: Buffer): string =>
      `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${envelope}`).digest('base64')}`;
    return {
      'content-type': 'application/json',
      'user-agent': `Portico/${VERSION}`,
      'webhook-id': id,
      'webhook-timestamp': timestamp,
      'webhook-signature': this.keys.map(sign).join(' '),
      authorization: username || password ? `Basic ${basic}` : undefined,
    };
  }

  private async connect({ signal }: AbortController): Promise<Pool> {
    const { Pool } = await import('undici');
    signal.throwIfAborted();
    const pool = new Pool(this.url.origin, { connections: this.batchSize });
    signal.addEventListener('abort', () => void pool.destroy());
    return pool;
  }
}

/** RFC 9110 §10.2.3: seconds, or a date. No receiver can ask for more than an hour. */
export function retryAfterSeconds(header: string | string[] | undefined, nowMs: number): number | undefined {
  if (typeof header !== 'string') return undefined;
  const seconds = /^\d+$/.test(header) ? Number(header) : (Date.parse(header) - nowMs) / 1000;
  return seconds > 0 ? Math.min(seconds, HOUR) : undefined;
}
