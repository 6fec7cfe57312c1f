import { isJsonObject } from '../platform/http/body.js';
import { Refusal } from '../platform/http/refusal.js';
import type { RequestParams } from '../platform/http/request-params.js';
import { text } from '../platform/i18n/text.js';
import { quote } from '../platform/outbound/quote.js';
import { messageOf } from '../platform/runtime/errors.js';
import { RejectedAnswer } from './providers/provider.js';
import { describeOAuthError, UpstreamError } from './providers/upstream-response.js';
import { UpstreamOutage } from './providers/upstream.js';

const CHECK_SETTINGS = "Check the provider's address, client id, client secret and redirect URI.";
const WAIT = 'The provider is failing or limits our requests. Sign in again later; nothing was stored.';

/** Runs work that depends on a provider, and turns whatever goes wrong into something that its user can act on. */
export async function askProvider<Answer>(
  label: string,
  work: () => Answer | Promise<Answer>,
): Promise<Answer> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof RejectedAnswer)
      throw new Refusal('access_denied', text('provider.rejected', { provider: label }), {
        cause: error.message,
        fix: error.fix,
      });
    const chain = causesOf(error);
    const outage = chain.find((link) => link instanceof UpstreamOutage);
    const isPassing = chain.some((link) => link instanceof UpstreamError && link.isPassing);
    if (!outage) throw badReply(label, describeFailure(error), isPassing ? WAIT : CHECK_SETTINGS);
    throw new Refusal(
      'temporarily_unavailable',
      text(outage.timedOut ? 'provider.slow' : 'provider.unreachable', { provider: label }),
      {
        status: outage.timedOut ? 504 : 502,
        cause: outage.message,
        fix: "Run `portico doctor` on the server. Check the provider's address, and HTTPS_PROXY if calls must go through a proxy.",
      },
    );
  }
}

/** The provider's own words go only to the log: anyone can write them into a link. */
export function assertNoError(label: string, callback: RequestParams): void {
  const error = callback.get('error');
  if (error === undefined) return;
  const cause = `the provider answered ${quote(describeOAuthError({ error, error_description: callback.get('error_description') }))}`;
  if (error !== 'access_denied')
    throw badReply(
      label,
      cause,
      ['server_error', 'temporarily_unavailable'].includes(error) ? WAIT : CHECK_SETTINGS,
    );
  throw new Refusal('access_denied', text('provider.cancelled', { provider: label }), {
    cause,
    fix: 'Nothing, if the user cancelled. Otherwise let them use this app at the provider, where it may need an assignment or a policy.',
  });
}

/** One line for an error of a provider or of a library, with the provider's own words. */
export function describeFailure(error: unknown): string {
  const chain = causesOf(error);
  const own = chain.find((link) => link instanceof UpstreamError || link instanceof UpstreamOutage);
  return own?.message ?? [...new Set(chain.map(describe))].join(': ');
}

function badReply(label: string, cause: string, fix: string): Refusal {
  return new Refusal('server_error', text('provider.unusable', { provider: label }), {
    status: 502,
    cause,
    fix,
  });
}

/** Libraries wrap errors. A parser's message is left out, since it quotes the reply. */
function causesOf(error: unknown): Error[] {
  return error instanceof Error && error.name !== 'SyntaxError' ? [error, ...causesOf(error.cause)] : [];
}

function describe(error: Error): string {
  const { cause } = error;
  if (cause instanceof Response) return `${error.message} (status ${cause.status})`;
  if (!isJsonObject(cause) || cause instanceof Error) return messageOf(error);
  if (typeof cause.error === 'string') return quote(describeOAuthError(cause));
  const { attribute, body } = cause;
  const published = attribute === 'issuer' && isJsonObject(body) && String(body.issuer);
  return published ? `${error.message}; it is ${published}` : error.message;
}
