import { parse, TYPE } from '@formatjs/icu-messageformat-parser';
import { printAST } from '@formatjs/icu-messageformat-parser/printer.js';
import { parse as parseHtml } from 'node-html-parser';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { builtInCatalogue } from '../../src/platform/i18n/catalogue.js';
import { scratchFolder } from './process.js';

export const SVG =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"><circle cx=".5" cy=".5" r=".5" fill="#0b7a5c"/></svg>';

export function themeWith(files: Record<string, string | Buffer>): string {
  const folder = scratchFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A tag that is set aside for private use. */
export const PSEUDO = 'qaa';

/** English in full-width letters, so that any ordinary letter on a page has come from somewhere else. */
export function pseudoTexts(): Record<string, string> {
  const widen = (elements) => {
    for (const element of elements) {
      if (element.type === TYPE.literal)
        element.value = element.value.replace(/[a-z']/gi, (letter) =>
          String.fromCharCode(letter.charCodeAt(0) + 0xfee0),
        );
      widen(element.children ?? Object.values(element.options ?? {}).flatMap(({ value }) => value));
    }
    return elements;
  };
  const entries = [...builtInCatalogue('en')].map(([id, message]) => [id, printAST(widen(parse(message)))]);
  return { [`texts.${PSEUDO}.json`]: JSON.stringify(Object.fromEntries(entries)) };
}

const READ_ATTRIBUTES = /^(alt|title|aria-label|placeholder|data-(?!passkey|locale).*)$/;
/** Addresses, hosts, links, times, and the names that samples have. */
const DATA =
  /\S*[@/]\S*|[\w.]*example(\.com)?|\w{3} \d+, \d{4}, \d+:\d\d\s[AP]M UTC|[A-Z]{4}-[A-Z]{4}|\b(Portico|Example|GitHub|Google|Microsoft|Okta|Auth0|localhost|YubiKey|Firefox|Linux)\b/g;

/** The words of a page or a mail in the pseudo-language that no catalogue gave. */
export function wordsOutsideCatalogues(html: string): string[] {
  const page = parseHtml(html.replace(/<!doctype[^>]*>/i, ''));
  // An English description beside a general sentence is such a text too.
  for (const data of page.querySelectorAll('code:not([lang]), time, [translate=no]')) data.remove();
  const attributes = page
    .querySelectorAll('*')
    .flatMap((element) => Object.entries(element.attributes))
    .flatMap(([name, value]) => (READ_ATTRIBUTES.test(name) ? value : []));
  const words = parseHtml(page.toString().replaceAll('<', ' <')).text;
  return (
    [words, ...attributes]
      .join(' ')
      .replace(DATA, ' ')
      .match(/[a-z]+/gi) ?? []
  );
}
