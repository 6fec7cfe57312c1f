import { nearestName } from '../config/nearest-name.js';
import { YamlSource } from '../config/yaml-source.js';
import { isJsonObject } from '../http/body.js';
import { BUILT_IN_LANGUAGES, builtInCatalogue } from '../i18n/catalogue.js';
import { canonicalTag, fallbacksOf } from '../i18n/language-tags.js';
import { findMessageFault, placeholdersOf } from '../i18n/message-check.js';
import { OperatorError } from '../runtime/errors.js';
import { difference } from '../runtime/name-lists.js';
import type { ThemeFile } from './theme-file.js';
import type { Theme } from './theme.js';

export const TEXTS_FILE = /^texts\.([^./]+)\.(json|ya?ml)$/;
/** An operator's own: for the header and the footer, and the descriptions of scopes. */
const OWN_ID = /^(theme|scope)\.\S+$/;
const EMPTY = 'is empty; leave the line out to keep the usual text';
const MAX_LENGTH = 2000;

/** Adds one language's texts to the theme. */
export function readTexts(file: ThemeFile, path: string): void {
  const { name, theme, mistakes } = file;
  const written = TEXTS_FILE.exec(path)?.[1] ?? '';
  const tag = canonicalTag(written);
  if (!tag || !/^[a-z]{2,3}\b/.test(tag))
    return void mistakes.push(`${name}: ${written} is no language tag, such as it or pt-PT.`);
  if (theme.texts.has(tag)) return void mistakes.push(`${name}: another file has the texts for ${tag} too.`);
  const texts = new Map<string, string>();
  theme.texts.set(tag, texts);
  try {
    const source = new YamlSource(name, file.text);
    const entries = source.value ?? {};
    if (!isJsonObject(entries)) return file.fault(1, 'each line must be an id, a colon and a text');
    for (const [id, message] of Object.entries(entries)) {
      const problem = findFault(id, message);
      if (problem) mistakes.push(source.describe([id], `${id.slice(0, 100)} ${problem}.`));
      const doubt = problem ? undefined : findDoubt(id, message as string, tag);
      if (doubt) theme.warnings.push(source.describe([id], `${id} ${doubt}.`));
      texts.set(id, typeof message === 'string' ? message : '');
    }
  } catch (error) {
    if (!(error instanceof OperatorError)) throw error;
    const advice =
      /: +\{/.test(file.text) && path.endsWith('ml') ? ' A text that starts with { needs quotes.' : '';
    mistakes.push(error.message + advice);
  }
}

function findFault(id: string, message: unknown): string | undefined {
  const english = builtInCatalogue('en');
  if (message === null) return EMPTY;
  if (typeof message !== 'object' && typeof message !== 'string') return 'must be text; put it in quotes';
  if (typeof message !== 'string')
    return 'must be text: write the whole id on one line, as in login.title, and put a text that starts with { in quotes';
  if (!english.has(id) && !OWN_ID.test(id)) {
    const nearest = nearestName(id.slice(0, 100), [...english.keys()]);
    return `is not the id of a text; ${nearest ? `the nearest is ${nearest}` : 'your own start with "theme." or "scope."'}`;
  }
  if (message.trim() === '') return EMPTY;
  if (message.length > MAX_LENGTH) return `has more than ${MAX_LENGTH} characters`;
  return findMessageFault(message, english.get(id) ?? '')?.cause;
}

/** What works, but may not be meant. */
function findDoubt(id: string, message: string, tag: string): string | undefined {
  const english = builtInCatalogue('en').get(id);
  if (english === undefined) return undefined;
  if (tag === 'en' && id.startsWith('scope.') && message !== english)
    return "changes in English alone, so the consent page says something else in other languages; for all of them, change the scope's description";
  const lost = difference(placeholdersOf(english), [...placeholdersOf(message), '{brand}', '<b>']);
  return lost.length > 0 ? `lacks ${lost.join(' and ')}, so users are not shown that` : undefined;
}

/** Not a mistake: an upgrade brings new texts, and must not keep the server from starting. */
export function warnOfMissingTexts({ texts, warnings }: Theme): void {
  for (const tag of texts.keys()) {
    const tags = fallbacksOf(tag);
    if (tags.some((one) => BUILT_IN_LANGUAGES.includes(one))) continue;
    const missing = [...builtInCatalogue('en').keys()].filter(
      (id) => !tags.some((one) => texts.get(one)?.has(id)),
    );
    if (missing.length > 0)
      warnings.push(
        `The theme's language ${tag} lacks ${missing.length} of the texts, which are shown in English: ${missing.slice(0, 5).join(', ')}${missing.length > 5 ? ' and more' : ''}.`,
      );
  }
}
