// Where a text stops being JSON. `JSON.parse` does not always say, and its messages quote the text, which holds secrets.

export const CUT_SHORT = 'the file ends in the middle of a value; it may have been cut short';

const SPACE = /[ \t\r\n]*/y;
const SCALAR = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const PLAIN_TEXT = /[ !#-[\]-\uffff]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

export interface SyntaxFault {
  offset: number;
  problem: string;
}

/** Names the usual mistakes of a file that was edited by hand. */
export function describeUnexpected(found: string | undefined, expected: string): string {
  if (found === undefined) return CUT_SHORT;
  if (found === '/' || found === '#') return 'JSON has no comments; remove this one';
  if (/['“”‘’]/.test(found)) return 'JSON needs plain double quotes here';
  if (found === '\u00a0')
    return 'this is a no-break space, as text from a web page may have; type a plain one';
  if (found === '$') return 'a placeholder needs quotes, or has to be replaced';
  if (found === '`') return 'this Markdown fence is not part of the file';
  return `${expected} was expected here${/[\]}]/.test(found) && !expected.includes('comma') ? '; JSON allows no comma before a closing bracket' : ''}`;
}

/** The first fault in the value that the text begins with. */
export function findSyntaxFault(text: string): SyntaxFault | undefined {
  let at = 0;
  const skip = (pattern: RegExp): boolean => {
    pattern.lastIndex = at;
    if (!pattern.test(text)) return false;
    at = pattern.lastIndex;
    return true;
  };
  const take = (sign: string): boolean => skip(SPACE) && text[at] === sign && ++at > 0;
  const expected = (what: string): SyntaxFault => ({
    offset: at,
    problem: describeUnexpected(text[at], what),
  });

  const restOfString = (): SyntaxFault | undefined => {
    while (skip(PLAIN_TEXT) && skip(ESCAPE));
    if (text[at] === '"') return void at++;
    if (text[at] === undefined || (text[at] === '\\' && !text.includes('"', at)))
      return { offset: text.length, problem: CUT_SHORT };
    return {
      offset: at,
      problem:
        text[at] === '\\'
          ? 'this backslash starts no escape'
          : 'a closing quote is missing, or a control character is not escaped',
    };
  };
  const member = (): SyntaxFault | undefined =>
    (take('"') ? restOfString() : expected('a name in double quotes')) ??
    (take(':') ? value() : expected('a colon'));
  const restOfList = (item: () => SyntaxFault | undefined, end: string): SyntaxFault | undefined => {
    if (take(end)) return undefined;
    do {
      const fault = item();
      if (fault) return fault;
    } while (take(','));
    return take(end) ? undefined : expected(`a comma or ${end}`);
  };
  const value = (): SyntaxFault | undefined => {
    if (take('"')) return restOfString();
    if (take('{')) return restOfList(member, '}');
    if (take('[')) return restOfList(value, ']');
    if (skip(SCALAR)) return undefined;
    return ['true', 'false', 'null', '-'].some((word) => word.startsWith(text.slice(at, at + 6)))
      ? { offset: text.length, problem: CUT_SHORT }
      : expected('a value');
  };
  return value();
}
