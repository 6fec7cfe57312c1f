import type { HelperOptions, SafeString } from 'handlebars';
import { withQuery } from '../http/site.js';
import { formatTime, type Reader } from '../i18n/languages.service.js';
import { Markup, Text, type TextValues } from '../i18n/text.js';
import { handlebars } from './template.js';

handlebars.registerHelper({
  /** `{{t 'login.provider' provider=label}}`, or `{{t value}}` for a `Text`. `href` is for the text's `<a>`. */
  t(what: string | Text, options: HelperOptions): SafeString {
    const { href, ...values } = options.hash as TextValues & { href?: string };
    const text = what instanceof Text ? what : new Text(what, values);
    return new handlebars.SafeString(readerOf(options).language.html(text, href));
  },

  named: (name: Text | string, options: HelperOptions): string => readerOf(options).language.nameOf(name),

  /** A time, as an argument of a text. */
  moment(moment: Date, options: HelperOptions): Markup {
    const reader = readerOf(options);
    const { escapeExpression: escape } = handlebars;
    const local = reader.timeZone ? '' : ` data-locale="${escape(reader.locale)}"`;
    return new Markup(
      `<time datetime="${moment.toISOString()}"${local}>${escape(formatTime(moment, reader))}</time>`,
    );
  },

  /** A link to one of our own routes, in the language that the app asked for. */
  pathTo(route: string, { data }: HelperOptions): string {
    const { base, uiLocales } = data as { base: string; uiLocales?: string };
    return withQuery(base + route, { ui_locales: uiLocales });
  },
});

function readerOf({ data }: HelperOptions): Reader {
  return (data as { reader: Reader }).reader;
}
