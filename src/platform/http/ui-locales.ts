import { readUiLocales } from '../i18n/language-tags.js';
import { rawBodyOf } from './body.js';
import type { ParameterDocs } from './openapi.js';
import { hasForm, rawQueryOf } from './request-params.js';
import type { Reply, Request } from './request.js';

const NAME = 'ui_locales';

export const UI_LOCALES: ParameterDocs = {
  [NAME]: { description: 'Languages for the pages, the best first, separated by spaces.' },
};

/** Every page takes it, in its URL or its form. It is read ahead of the guards and refuses nothing, so that errors have it too. */
export function noteUiLocales(request: Request, _: Reply, done: () => void): void {
  const sent = hasForm(request) ? rawBodyOf(request) : rawQueryOf(request);
  if (sent.includes(NAME))
    request.uiLocales = readUiLocales(new URLSearchParams(sent.toString()).get(NAME) ?? undefined);
  done();
}
