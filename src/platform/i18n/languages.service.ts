import { Injectable } from '@nestjs/common';
import { Settings } from '../config/settings.js';
import { Theme } from '../theme/theme.js';
import { findOffered, type LanguageWishes, wantedTags } from './language-tags.js';
import { Language } from './language.js';

/** The members of a user's profile that say how to address them. */
export interface Preferences {
  locale?: string;
  zoneinfo?: string;
}

/** Whom a page or a mail is for. */
export interface Reader {
  language: Language;
  /** The language with the reader's region, for dates. */
  locale: string;
  /** Absent unless the user has one that is known here. */
  timeZone?: string;
}

/** The languages that are offered, and the one rule for choosing among them. */
@Injectable()
export class LanguagesService {
  /** The first is for readers who want none of them. */
  readonly tags: readonly string[];
  /** The dashboard is in English, offered or not, and so are its errors. */
  readonly administrator: Reader;
  private readonly languages: Map<string, Language>;

  constructor(theme: Theme, settings: Settings) {
    this.administrator = { language: new Language('en', theme.texts, settings.brandName), locale: 'en' };
    this.tags = settings.languages ?? theme.languages;
    this.languages = new Map(
      this.tags.map((tag) => [tag, new Language(tag, theme.texts, settings.brandName)]),
    );
  }

  readerFor(wishes: LanguageWishes = {}, { locale, zoneinfo }: Preferences = {}): Reader {
    const timeZone = zoneinfo && isTimeZone(zoneinfo) ? zoneinfo : undefined;
    for (const wanted of wantedTags(wishes, locale)) {
      const language = this.languages.get(findOffered(wanted, this.tags) ?? '');
      if (language) return { language, locale: wanted, timeZone };
    }
    const [language] = this.languages.values();
    if (!language) throw new Error('No language is offered');
    return { language, locale: language.tag, timeZone };
  }
}

export function isTimeZone(name: string): boolean {
  try {
    new Date(0).toLocaleString('en', { timeZone: name });
    return true;
  } catch {
    return false;
  }
}

/** local-time.browser.js has the same. */
const TIME_FORMAT = {
  year: 'numeric',
  month: 'short',
  day: 'numeric',
  hour: 'numeric',
  minute: '2-digit',
  timeZoneName: 'short',
} as const;

export function formatTime(moment: Date, { locale, timeZone = 'UTC' }: Reader): string {
  return moment.toLocaleString([locale, 'en'], { ...TIME_FORMAT, timeZone });
}
