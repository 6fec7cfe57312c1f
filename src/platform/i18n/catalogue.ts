import { readFileSync } from 'node:fs';

/** ICU messages by their ids. */
export type Catalogue = ReadonlyMap<string, string>;

/** English comes first: it has every text, and stands in for those that another language lacks. */
export const BUILT_IN_LANGUAGES: readonly string[] = ['en', 'de', 'fr', 'es', 'pt', 'ja', 'zh', 'ar'];

const loaded = new Map<string, Catalogue>();

/** Read on first use, since most servers only ever speak a few. It is empty for a language that is not built in. */
export function builtInCatalogue(tag: string): Catalogue {
  if (!BUILT_IN_LANGUAGES.includes(tag)) return new Map();
  let catalogue = loaded.get(tag);
  if (!catalogue) {
    const json = readFileSync(new URL(`catalogues/${tag}.json`, import.meta.url), 'utf8');
    catalogue = new Map(Object.entries(JSON.parse(json) as Record<string, string>));
    loaded.set(tag, catalogue);
  }
  return catalogue;
}
