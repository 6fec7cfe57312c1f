import { builtInCatalogue } from '../platform/i18n/catalogue.js';
import { Text, type TextId } from '../platform/i18n/text.js';

type NameIn<Id> = Id extends `note.${infer Name}` ? Name : never;

/** What the account page says after a change. A link names one of these, and so cannot put words on the page. */
export type Note = NameIn<TextId>;

export function noteFor(name = ''): Text | undefined {
  const id = `note.${name}`;
  return builtInCatalogue('en').has(id) ? new Text(id) : undefined;
}
