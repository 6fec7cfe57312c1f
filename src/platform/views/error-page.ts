import type { Refusal } from '../http/refusal.js';
import { MINUTE } from '../runtime/clock.js';
import { template, type Template } from './template.js';

const TITLES: Record<number, string> = {
  403: 'Access denied',
  404: 'Page not found',
  429: 'Too many requests',
  500: 'Something went wrong',
  503: 'Temporarily unavailable',
};

const page = template(import.meta.url, 'error.hbs');

export const ERROR_PAGE: Template<{ refusal: Refusal; requestId: string; next: Refusal['next'] }> = (
  { refusal, requestId, next },
  globals,
) => {
  const title = TITLES[refusal.status] ?? 'This request cannot be completed';
  const description =
    refusal.status === 429
      ? `Too many requests have come from your network. ${adviceToWait(refusal)}`
      : refusal.message;
  return page({ title, description, code: refusal.code, requestId, next }, globals);
};

export function adviceToWait({ headers }: Refusal): string {
  const seconds = Number(headers['retry-after']);
  return `Try again in ${seconds > 2 * MINUTE ? `${Math.ceil(seconds / MINUTE)} minutes` : `${seconds} s`}.`;
}
