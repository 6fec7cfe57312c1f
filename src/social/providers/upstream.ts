import { isJsonObject } from '../../platform/http/body.js';

const MAX_REPLY_BYTES = 1024 * 1024;

/** A provider could not be reached, or did not answer in time. */
export class UpstreamOutage extends Error {
  constructor(
    url: string,
    readonly timedOut: boolean,
    reason: string,
  ) {
    super(`${placeOf(url)} ${timedOut ? 'did not answer in time' : `could not be reached: ${reason}`}`);
  }
}

/** Requests to providers. Operators choose their addresses, so private ones are allowed. */
export class Upstream {
  constructor(readonly timeoutSeconds: number) {}

  /** Follows no redirect, and reads the reply whole within the limits of time and size. */
  readonly fetch = async (url: string, init: RequestInit = {}): Promise<Response> => {
    const signal = AbortSignal.timeout(this.timeoutSeconds * 1000);
    const chunks: Uint8Array[] = [];
    let size = 0;
    let response: Response;
    try {
      response = await fetch(url, { ...init, redirect: 'manual', signal });
      for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
        if ((size += chunk.length) > MAX_REPLY_BYTES) break;
        chunks.push(chunk);
      }
    } catch (error) {
      const { cause } = error as { cause?: { code?: string; message?: string } };
      throw new UpstreamOutage(url, signal.aborted, cause?.code ?? cause?.message ?? 'the request failed');
    }
    if (size > MAX_REPLY_BYTES) throw new Error(`${placeOf(url)} sent more than 1 MiB`);
    return new Response(size > 0 ? Buffer.concat(chunks) : null, response);
  };

  async json(url: string, init?: RequestInit): Promise<{ status: number; body: unknown; headers: Headers }> {
    const response = await this.fetch(url, init);
    const { status, headers } = response;
    // The parser's message would quote the reply, which may hold a token.
    return { status, headers, body: await response.json().catch(() => undefined) };
  }

  async object(url: string, init?: RequestInit): Promise<Record<string, unknown>> {
    const { status, body } = await this.json(url, init);
    if (status === 200 && isJsonObject(body) && body.error === undefined) return body;
    const said = isJsonObject(body) ? describeOAuthError(body) : 'no JSON object';
    throw new Error(`${placeOf(url)} answered with status ${status} and ${said}`);
  }
}

export function describeOAuthError({
  error,
  error_description,
  errorCode,
  errorSummary,
  message,
}: Record<string, unknown>): string {
  const parts = [error, error_description, errorCode, errorSummary, message];
  return parts.filter((part) => typeof part === 'string').join(': ') || 'no error code';
}

function placeOf(url: string): string {
  return url.split('?', 1)[0] ?? '';
}
