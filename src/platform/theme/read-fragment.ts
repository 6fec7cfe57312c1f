import Handlebars from 'handlebars';
import { Parser } from 'htmlparser2';
import { builtInCatalogue } from '../i18n/catalogue.js';
import { placeholdersOf } from '../i18n/message-check.js';
import type { ThemeFile } from './theme-file.js';
import type { Fragment } from './theme.js';

const EMPTY_ELEMENTS = ['br', 'hr', 'img', 'wbr'];
/** HTML lets their end tags be left out. */
const SELF_ENDING = ['p', 'li', 'dt', 'dd'];
/** Those that work under the Content-Security-Policy, and cannot get in the way of the page's own forms and headings. */
const ELEMENTS = [
  ...EMPTY_ELEMENTS,
  ...SELF_ENDING,
  ...'a abbr address b bdi code details div dl em h2 h3 i nav ol small span strong sub summary sup ul'.split(
    ' ',
  ),
];
const ADVICE: [elements: RegExp, advice: string][] = [
  [/^(script|iframe)$/, 'pages run no script but their own'],
  [/^(style|link)$/, 'put styles into theme.css'],
  [/^svg$/, 'save it as a file of the theme, and show it with <img>'],
  [/^(html|head|body|header|footer)$/, 'the file is only what goes inside the header or the footer'],
  [/./, `use ${ELEMENTS.toSorted().join(', ')}`],
];

/** Reads a header or a footer: HTML in which `{{id}}` stands for a text. It is written anew, so that no text can end up unquoted. */
export function readFragment(file: ThemeFile): Fragment {
  const fragment: Fragment = [];
  const open: number[] = [];
  const line = (): number => file.lineAt(parser.startIndex);
  let words = { text: '', line: 1 };

  const addWords = (text: string, firstLine: number, inAttribute = false): void => {
    let at = firstLine;
    text.split(/\{\{(.*?)\}\}/).forEach((piece, index) => {
      if (index % 2 === 1)
        return void fragment.push({ text: checkText(file, piece.trim(), at), inAttribute });
      if (piece.includes('{{')) file.fault(at, 'a {{ is not closed');
      fragment.push(Handlebars.escapeExpression(piece));
      at += piece.split('\n').length - 1;
    });
  };
  // The parser gives text in pieces, between its entities.
  const endWords = (): void => {
    addWords(words.text, words.line);
    words = { text: '', line: 1 };
  };

  const parser = new Parser({
    ontext(text) {
      words = { text: words.text + text, line: words.text ? words.line : line() };
    },
    onopentag(name, attributes) {
      endWords();
      const at = line();
      open.push(at);
      if (!ELEMENTS.includes(name))
        return file.fault(at, `<${name}> cannot be used; ${ADVICE.find(([names]) => names.test(name))?.[1]}`);
      fragment.push(`<${name}`);
      for (const [attribute, value] of Object.entries(attributes)) {
        const problem = findAttributeFault(attribute, value);
        if (problem) file.fault(at, problem);
        // Pages are at many paths, so a relative link can only mean a file of the theme.
        const isFile =
          attribute === 'src' || (attribute === 'href' && !/^([a-z][a-z\d+.-]*:|[/#?]|\{\{|$)/i.test(value));
        const path = isFile ? file.resolve(value, at) : undefined;
        fragment.push(` ${attribute}="`);
        if (path) fragment.push({ file: path });
        else addWords(value, at, true);
        fragment.push('"');
      }
      fragment.push('>');
    },
    onclosetag(name, isImplied) {
      endWords();
      const openedAt = open.pop() ?? 1;
      if (EMPTY_ELEMENTS.includes(name) || !ELEMENTS.includes(name)) return;
      if (isImplied && !SELF_ENDING.includes(name)) file.fault(openedAt, `<${name}> is not closed`);
      fragment.push(`</${name}>`);
    },
    onend: endWords,
  });
  parser.end(file.text);
  const unfinished = /<[a-z][^>]*$/i.exec(
    file.text.replace(/"[^"<]*"/g, (value) => value.replaceAll('>', ' ')),
  );
  if (unfinished) file.fault(file.lineAt(unfinished.index), 'a tag lacks its >');
  return fragment;
}

function findAttributeFault(name: string, value: string): string | undefined {
  if (!/^[a-z][a-z\d-]*$/.test(name)) return 'a tag has a stray quote or character, or lacks its >';
  if (name === 'style')
    return 'browsers would block the style attribute; give it a class, and style that in theme.css';
  if (name.startsWith('on') && name !== 'open')
    return `browsers would block ${name}; pages run no script but their own`;
  if (/^\s*javascript:/i.test(value)) return 'browsers would block a javascript: link';
  return name === 'srcset' ? 'srcset cannot be used; give src alone' : undefined;
}

function checkText(file: ThemeFile, id: string, line: number): string {
  const english = builtInCatalogue('en').get(id);
  if (english === undefined && !file.theme.texts.get('en')?.has(id))
    file.fault(
      line,
      `there is no text ${id.slice(0, 100)}; your own start with "theme.", go into texts.en.yaml, and can have {brand} in them`,
    );
  else if (placeholdersOf(english ?? '').some((name) => name !== '{brand}'))
    file.fault(line, `the text ${id} needs arguments, which only its own page has`);
  return id;
}
