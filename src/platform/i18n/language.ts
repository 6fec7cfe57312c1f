import Handlebars from 'handlebars';
import { IntlMessageFormat } from 'intl-messageformat';
import { builtInCatalogue, type Catalogue } from './catalogue.js';
import { fallbacksOf } from './language-tags.js';
import { Markup, Text, type TextValues } from './text.js';

const RIGHT_TO_LEFT_SCRIPTS = ['Adlm', 'Arab', 'Hebr', 'Nkoo', 'Rohg', 'Syrc', 'Thaa'];

type Part = string | Markup;
type Tags = Record<'a' | 'b', (parts: Part[]) => Part | Part[]>;

const WITHOUT_TAGS: Tags = { a: (parts) => parts, b: (parts) => parts };

/** Puts texts into one language. */
export class Language {
  readonly direction: 'ltr' | 'rtl';
  /** The language's own tag first, and English last. */
  private readonly tags: string[];
  private readonly formats = new Map<string, IntlMessageFormat>();

  /**
   * @param own the operator's texts, by language
   * @param brand the argument that every text may use
   */
  constructor(
    readonly tag: string,
    private readonly own: ReadonlyMap<string, Catalogue> = new Map(),
    private readonly brand = '',
  ) {
    this.tags = [...fallbacksOf(tag), 'en'];
    this.direction = RIGHT_TO_LEFT_SCRIPTS.includes(new Intl.Locale(tag).maximize().script ?? '')
      ? 'rtl'
      : 'ltr';
  }

  get isEnglish(): boolean {
    return this.tags.at(-2) === 'en';
  }

  /** Whether the operator wrote this text in this very language. */
  hasOwn(id: string): boolean {
    return fallbacksOf(this.tag).some((tag) => this.own.get(tag)?.has(id));
  }

  plain(text: Text): string {
    return this.partsOf(text, WITHOUT_TAGS)
      .filter((part) => typeof part === 'string')
      .join('');
  }

  /** For what may be a user's own words, or one of our texts. */
  nameOf(name: Text | string): string {
    return name instanceof Text ? this.plain(name) : name;
  }

  /** Only the message's own tags become markup. @param href where its `<a>` leads */
  html(text: Text, href = ''): string {
    const target = Handlebars.escapeExpression(href);
    // A link that leaves this server must not cost the user what they have typed.
    const apart = URL.canParse(href) && /^https?:/.test(href) ? ' target="_blank" rel="noreferrer"' : '';
    return toHtml(
      this.partsOf(text, {
        a: (parts) => new Markup(`<a href="${target}"${apart}>${toHtml(parts)}</a>`),
        b: (parts) => new Markup(`<strong>${toHtml(parts)}</strong>`),
      }),
    );
  }

  private partsOf({ id, values }: Text, tags: Tags): Part[] {
    const entries = Object.entries(values).map(([name, value]) => [name, this.argumentOf(value)] as const);
    const all = { brand: this.argumentOf(this.brand), ...Object.fromEntries(entries), ...tags };
    return [this.formatOf(id).format<Markup>(all)].flat();
  }

  /** In a sentence from right to left, an address such as `1a@example.com` would come apart unless it is isolated. */
  private argumentOf(value: TextValues[string]): Exclude<TextValues[string], Text> {
    if (value instanceof Text) return this.plain(value);
    return typeof value === 'string' && this.direction === 'rtl' ? `\u2068${value}\u2069` : value;
  }

  private formatOf(id: string): IntlMessageFormat {
    let format = this.formats.get(id);
    if (format) return format;
    for (const tag of this.tags) {
      const message = this.own.get(tag)?.get(id) ?? builtInCatalogue(tag).get(id);
      if (message === undefined) continue;
      // Plurals follow the language that the message is in.
      format = new IntlMessageFormat(message, tag);
      this.formats.set(id, format);
      return format;
    }
    throw new Error(`There is no text ${id}`);
  }
}

/** As it is built in. What programs and operators read is in this, whatever a theme says. */
export const ENGLISH = new Language('en');

function toHtml(parts: Part[]): string {
  return parts
    .map((part) => (part instanceof Markup ? part.html : Handlebars.escapeExpression(part)))
    .join('');
}
