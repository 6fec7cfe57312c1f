import { Injectable } from '@nestjs/common';
import { setMaxListeners } from 'node:events';
import { unescape } from 'node:querystring';
import type { Agent } from 'undici';
import { Settings } from '../config/settings.js';
import { withDeadline } from '../runtime/deadline.js';
import { VERSION } from '../runtime/package.js';
import { Connector, proxyRefusal, type UrlSource } from './connector.js';
import { quote, redactUrl } from './quote.js';

const PROXY_AUTHENTICATION_REQUIRED = 407;

export interface HttpRequest {
  chosenBy: UrlSource;
  /** GET unless there is a body, and then POST. */
  method?: string;
  /** In lower case. */
  headers?: Record<string, string | undefined>;
  body?: string;
  /** For the whole exchange. */
  timeoutMs: number;
  maxBytes: number;
  signal?: AbortSignal;
}

export interface HttpReply {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  /** At most `maxBytes` of it. */
  body: Buffer;
  truncated: boolean;
}

/** Every HTTP call that the server makes. It follows no redirect, and bounds the time and the size of each reply. */
@Injectable()
export class HttpClient {
  /** Told of every reply, and of the URL that gave it. */
  onReply?: (url: URL, reply: HttpReply) => void;
  private readonly connector: Connector;
  /** Kept apart, so that a client's URL never gets a connection that was opened for an operator's. */
  private readonly agents: Partial<Record<UrlSource, Promise<Agent>>> = {};
  private readonly closing = new AbortController();

  constructor(settings: Settings) {
    this.connector = new Connector(settings);
    setMaxListeners(0, this.closing.signal);
  }

  /** @throws Timeout, or an error that says why there is no reply */
  send(url: string | URL, request: HttpRequest): Promise<HttpReply> {
    const exchange = (signal: AbortSignal) => this.exchange(new URL(url), request, signal);
    return withDeadline(request.timeoutMs, exchange, request.signal);
  }

  /** Opens a connection to an operator's URL, TLS included, and sends nothing. */
  async reach(url: string | URL): Promise<void> {
    (await this.connector.connect(new URL(url), 'operator', this.closing.signal)).destroy();
  }

  /** Whether a proxy is sent the requests to an operator's URL, so that a connection reaches only that proxy. */
  isForwarded(url: string | URL): boolean {
    return this.connector.forwarderOf(new URL(url), 'operator') !== undefined;
  }

  /** The server's own is never closed: events are sent until the last moment, and idle sockets hold no process. */
  async close(): Promise<void> {
    this.closing.abort(new Error('the client was closed'));
    await Promise.all(Object.values(this.agents).map(async (agent) => (await agent).destroy()));
  }

  private async exchange(target: URL, request: HttpRequest, signal: AbortSignal): Promise<HttpReply> {
    const { chosenBy, body, method = body === undefined ? 'GET' : 'POST', maxBytes } = request;
    const forwarder = this.connector.forwarderOf(target, chosenBy);
    const agent = await (this.agents[chosenBy] ??= this.createAgent(chosenBy));
    const response = await agent.request({
      origin: target.origin,
      path: (forwarder ? target.origin : '') + target.pathname + target.search,
      method,
      headers: {
        'user-agent': `Portico/${VERSION}`,
        authorization: basicAuthorization(target),
        ...request.headers,
        ...forwarder?.headers,
      },
      body,
      signal,
      // Strangers can name any number of hosts, so no connection is kept for them.
      reset: chosenBy === 'client' || undefined,
    });
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of response.body as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) > maxBytes) break;
    }
    const { statusCode: status, headers } = response;
    const content = Buffer.concat(chunks, Math.min(size, maxBytes));
    if (forwarder && status === PROXY_AUTHENTICATION_REQUIRED)
      throw proxyRefusal(forwarder, status, '', content);
    const reply = { status, headers, body: content, truncated: size > maxBytes };
    this.onReply?.(target, reply);
    return reply;
  }

  private async createAgent(chooser: UrlSource): Promise<Agent> {
    const { Agent } = await import('undici');
    return new Agent({
      connect: ({ protocol, host }, done) => {
        this.connector.connect(new URL(`${protocol}//${host}`), chooser, this.closing.signal).then(
          (socket) => done(null, socket),
          (error: Error) => done(error, null),
        );
      },
    });
  }
}

/** The credentials in a URL, as curl sends them. */
function basicAuthorization({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64')}`;
}

export function isSuccess({ status }: HttpReply): boolean {
  return status >= 200 && status < 300;
}

/** What a reply that is no success says, for the log. @param secrets besides those in the URL */
export function wordsOf(
  { headers, body }: HttpReply,
  url: URL,
  secrets: (string | undefined)[] = [],
): string {
  const inUrl = [unescape(url.password), basicAuthorization(url)?.slice('Basic '.length)];
  // Shorter values are no keys, and hiding them would garble the rest.
  const inQuery = [...url.searchParams.values()].filter((value) => value.length >= 8);
  const { location, 'www-authenticate': challenge } = headers;
  const redirect = typeof location === 'string' && URL.parse(location, url.href);
  const said = redirect ? `a redirect to ${redactUrl(redirect)}` : body.toString() || String(challenge ?? '');
  return quote(said, [...secrets, ...inUrl, ...inQuery]);
}

/** The same for a webhook's receiver. Many take a key in their path. */
export function receiverWords(reply: HttpReply, url: URL): string {
  return wordsOf(reply, url, url.pathname.match(/[^/]{16,}/g) ?? []);
}
