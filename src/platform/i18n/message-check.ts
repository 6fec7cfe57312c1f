import { type MessageFormatElement, parse, TYPE } from '@formatjs/icu-messageformat-parser';
import { Fault } from '../runtime/errors.js';

/** The arguments that are numbers, in whichever text they stand. */
const NUMBERS = ['count', 'max', 'min', 'minutes', 'seconds'];

const SYNTAX_ADVICE: [kind: RegExp, advice: string][] = [
  [/TAG/, "a tag is not closed, or has attributes; write a plain < as '<'"],
  [/MISSING_OTHER/, 'a plural or a select has no `other`'],
  [/./, "a brace is not closed, or what is in it is no argument; write a plain { as '{'"],
];

/**
 * Why a message could not stand in for the English one, as the rest of a sentence about it.
 * One that passes can always be formatted.
 */
export function findMessageFault(message: string, english: string): Fault | undefined {
  let elements: MessageFormatElement[];
  try {
    elements = flatten(parse(message));
  } catch (error) {
    const [, advice] = SYNTAX_ADVICE.find(([kind]) => kind.test(String(error))) ?? [];
    return new Fault(`is no ICU message: ${advice}`);
  }
  const known = new Set([...placeholdersOf(english), '{brand}']);
  const quoted = [...known].find((name) => message.replaceAll("''", '').includes(`'${name.slice(0, -1)}`));
  if (quoted)
    return new Fault(`has an apostrophe before ${quoted}, which ICU takes for a quotation; write ’ or ''`);
  if (/<\w+\s*\/>|&#?\w+;/.test(message)) return new Fault('has HTML, which would be shown as it is written');
  if (known.has('<a>') && !placeholdersOf(message).includes('<a>'))
    return new Fault('lacks the <a>…</a> that its page needs for a link');
  for (const element of elements) {
    const name = placeholderOf(element);
    if (!name) continue;
    if (!known.has(name)) return new Fault(`has ${name}, but can have only ${[...known].join(', ')}`);
    if (element.type === TYPE.date || element.type === TYPE.time || ('style' in element && element.style))
      return new Fault(`gives ${name} a format, but it comes formatted; write ${name} alone`);
    if (element.type === TYPE.select) return new Fault(`selects by ${name}, which has no fixed values`);
    if ((element.type === TYPE.plural || element.type === TYPE.number) && !NUMBERS.includes(element.value))
      return new Fault(`treats ${name} as a number, which it is not`);
  }
  return undefined;
}

/** Such as `{app}` and `<b>`. */
export function placeholdersOf(message: string): string[] {
  return [...new Set(flatten(parse(message)).flatMap((element) => placeholderOf(element) ?? []))].sort();
}

function placeholderOf(element: MessageFormatElement): string | undefined {
  if (element.type === TYPE.literal || element.type === TYPE.pound) return undefined;
  return element.type === TYPE.tag ? `<${element.value}>` : `{${element.value}}`;
}

function flatten(elements: MessageFormatElement[]): MessageFormatElement[] {
  return elements.flatMap((element) => {
    if ('children' in element) return [element, ...flatten(element.children)];
    if (!('options' in element)) return [element];
    return [element, ...Object.values(element.options).flatMap(({ value }) => flatten(value))];
  });
}
