import Negotiator from 'negotiator';

const MAX_TAG_LENGTH = 35;
/** Of each list. Browsers and apps send a handful. */
const MAX_TAGS = 10;

/** What a request says about the language that it wants. */
export interface LanguageWishes {
  /** The app's `ui_locales`. */
  uiLocales?: string;
  acceptLanguage?: string;
}

/** A BCP 47 tag in its usual letter case. Directories also write `en_US`. */
export function canonicalTag(written: string): string | undefined {
  if (written.length > MAX_TAG_LENGTH) return undefined;
  try {
    return new Intl.Locale(written.replaceAll('_', '-')).baseName;
  } catch {
    return undefined;
  }
}

/** What a language calls itself. */
export function nameOfLanguage(written: string): string {
  const tag = canonicalTag(written);
  const name = tag && new Intl.DisplayNames([tag, 'en'], { type: 'language' }).of(tag);
  return name ? name.charAt(0).toLocaleUpperCase(tag) + name.slice(1) : written;
}

/** `ui_locales` without what is no tag, so that it is fit to be stored and to go into links. */
export function readUiLocales(sent: string | undefined): string | undefined {
  return sent && (tagsAmong(sent.split(' ')).join(' ') || undefined);
}

/** The best first: the app's wish, then the user's own `locale`, then the browser's. */
export function wantedTags({ uiLocales, acceptLanguage }: LanguageWishes, locale?: string): string[] {
  const accepted = acceptLanguage
    ? new Negotiator({ headers: { 'accept-language': acceptLanguage.slice(0, 500) } }).languages()
    : [];
  return [uiLocales?.split(' ') ?? [], locale ? [locale] : [], accepted].flatMap(tagsAmong);
}

/** The tag, and then ever less of it, as in RFC 4647 §3.4. */
export function fallbacksOf(tag: string): string[] {
  const parts = tag.split('-');
  return parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join('-'));
}

/** The offered tag that serves a wanted one, in the same language at least. */
export function findOffered(wanted: string, offered: readonly string[]): string | undefined {
  const { language, script } = new Intl.Locale(wanted).maximize();
  // Browsers ask for Norwegian under either name.
  const names = ['nb', 'no'].includes(language) ? ['nb', 'no'] : [language];
  const related = offered
    .filter((tag) => names.includes(tag.replace(/-.*/, '')))
    .sort((a, b) => a.length - b.length);
  return (
    fallbacksOf(wanted)
      .slice(0, -1)
      .find((tag) => related.includes(tag)) ??
    // `zh-HK` does not say that it is written as `zh-TW` is.
    related.find((tag) => new Intl.Locale(tag).maximize().script === script) ??
    related[0]
  );
}

function tagsAmong(written: string[]): string[] {
  return written.slice(0, MAX_TAGS).flatMap((tag) => canonicalTag(tag) ?? []);
}
