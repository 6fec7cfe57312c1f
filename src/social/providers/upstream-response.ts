import { isJsonObject } from '../../platform/http/body.js';
import { wordsOf, type HttpReply } from '../../platform/outbound/http-client.js';
import { redactUrl, quote } from '../../platform/outbound/quote.js';

/** A provider answered, but not with what it was asked for. */
export class UpstreamError extends Error {
  /** It is overloaded or limits our rate, so that the same request may work later. */
  readonly isPassing: boolean;

  constructor({ url, status, headers, words }: UpstreamResponse) {
    const wait = headers.get('retry-after');
    super(
      `${redactUrl(url)} answered with status ${status} and ${words}${wait ? ` (Retry-After: ${quote(wait)})` : ''}`,
    );
    // GitHub's rate limits answer 403 as well as 429.
    const isLimited =
      wait !== null || headers.get('x-ratelimit-remaining') === '0' || /rate limit/i.test(words);
    this.isPassing = status === 429 || status >= 500 || isLimited;
  }
}

export interface UpstreamResponse {
  url: string;
  status: number;
  headers: Headers;
  bytes: Buffer;
  /** Undefined unless it is JSON. */
  body: unknown;
  /** What it says of an error, without secrets. */
  words: string;
}

export function upstreamResponseOf(
  url: string,
  reply: HttpReply,
  secrets: (string | undefined)[],
): UpstreamResponse {
  const { status, body: bytes } = reply;
  const headers = new Headers(
    Object.entries(reply.headers).map(([name, value]): [string, string] => [name, String(value)]),
  );
  const body = parseQuietly(bytes);
  const error = isJsonObject(body) ? describeOAuthError(body) : '';
  // A success may hold tokens in any shape, so only its error fields are quoted.
  const words = quote(error, secrets) || (status >= 300 && wordsOf(reply, new URL(url), secrets));
  return {
    url,
    status,
    headers,
    bytes,
    body,
    words: words || (status >= 300 ? 'no explanation' : 'not the JSON that was expected'),
  };
}

/** The parser's message would quote the reply, which may hold a token. */
function parseQuietly(bytes: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return undefined;
  }
}

/** The error fields of OAuth, of Okta and of GitHub. */
export function describeOAuthError(reply: Record<string, unknown>): string {
  const { error, error_description, errorCode, errorSummary, message } = reply;
  const parts = [error, error_description, errorCode, errorSummary, message];
  return parts.filter((part) => typeof part === 'string').join(': ');
}
