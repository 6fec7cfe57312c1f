import type { Refusal } from '../http/refusal.js';
import { template, type Template } from './template.js';

const TITLES: Record<number, string> = {
  403: 'Access denied',
  404: 'Page not found',
  429: 'Too many requests',
  500: 'Something went wrong',
  503: 'Temporarily unavailable',
};

const page = template(import.meta.url, 'error.hbs');

export const ERROR_PAGE: Template<{ refusal: Refusal; requestId: string }> = (
  { refusal, requestId },
  globals,
) => {
  const title = TITLES[refusal.status] ?? 'This request cannot be completed';
  return page({ title, description: refusal.message, code: refusal.code, requestId }, globals);
};
