import type { Refusal } from '../http/refusal.js';
import type { Language } from '../i18n/language.js';
import { type Text, text, type TextId } from '../i18n/text.js';
import { MINUTE } from '../runtime/clock.js';
import { template } from './template.js';

const TITLES: Record<number, TextId> = {
  403: 'error.title_403',
  404: 'error.title_404',
  429: 'error.title_429',
  500: 'error.title_500',
  503: 'error.title_503',
};

const REASONS: Record<number, TextId> = { 403: 'error.denied', 404: 'error.not_found' };

/** A refusal, as a page tells it. */
export interface Wording {
  reason: Text | string;
  /** The `error_description`, for the reader to pass on. */
  details?: string;
}

export const ERROR_PAGE = template(import.meta.url, 'error.hbs');

export function errorTitleOf({ status }: Refusal): Text {
  return text(TITLES[status] ?? 'error.title');
}

/**
 * What a user can run into has a text of its own. The rest are an app's mistakes, which are described for its
 * developer and only in English. Another language says that much, and gives the description beside it.
 * @param tooMany what a 429 means on this page
 */
export function wordingOf(
  refusal: Refusal,
  language: Language,
  tooMany: TextId = 'error.too_many_requests',
): Wording {
  const { status, message } = refusal;
  if (refusal.text) return { reason: refusal.text };
  if (status === 429) return { reason: text(tooMany, { wait: adviceToWait(refusal) }) };
  if (language.isEnglish) return { reason: message };
  return {
    reason: text(REASONS[status] ?? (status >= 500 ? 'error.server' : 'error.invalid')),
    details: message,
  };
}

function adviceToWait({ headers }: Refusal): Text {
  const seconds = Number(headers['retry-after']);
  return seconds > 2 * MINUTE
    ? text('error.wait_minutes', { minutes: Math.ceil(seconds / MINUTE) })
    : text('error.wait_seconds', { seconds });
}
