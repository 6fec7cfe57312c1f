import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import type { Document, ErrorCode, Pair } from 'yaml';
import { findUnstorable } from '../http/body.js';
import { OperatorError } from '../runtime/errors.js';

const QUOTE_IT = 'put the value in quotes';

/** The parser's own messages may quote the file, which holds secrets. */
const SYNTAX_FAULTS: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape; use single quotes, or two backslashes',
  BAD_INDENT: 'the indentation is wrong, or a bracket is not closed',
  BAD_SCALAR_START: `a value starts with a character that YAML reserves; ${QUOTE_IT}`,
  BLOCK_AS_IMPLICIT_KEY: 'the next line is indented too far, or a value with ": " in it needs quotes',
  DUPLICATE_KEY: 'this key is given twice',
  MISSING_CHAR: 'a quote, bracket, comma, colon or dash is missing, or the indentation is wrong',
  MULTILINE_IMPLICIT_KEY: 'a colon and a space are missing after the key',
  MULTIPLE_DOCS: 'a second document starts here; the file must hold only one',
  RESOURCE_EXHAUSTION: 'it is nested too deeply',
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  TAG_RESOLVE_FAILED: `a value starts with "!"; ${QUOTE_IT}`,
};

const CURLY_QUOTES = 'it has curly quotes, as text from a word processor may; type plain ones';
const STRING_OR_COMMENT = /"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(?<=^|\s)#.*|(?<=^|[\s,{}[\]"])(\/[/*])/gm;

/** A YAML or JSON text that knows the line of each value. Paths look like `clients[0].scope`. */
export class YamlSource {
  readonly value: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  /** @throws OperatorError that names the line of a syntax error */
  constructor(
    private readonly name: string,
    private readonly text: string,
  ) {
    const options = { lineCounter: this.lines, prettyErrors: false, merge: true };
    this.document = parseDocument(text, { ...options, logLevel: 'error' });
    const fault = this.document.errors[0] ?? this.document.warnings[0];
    this.refuseForeignSyntax(fault !== undefined);
    if (fault) {
      const [offset] = fault.pos;
      const line = text.split('\n')[this.lines.linePos(offset).line - 1] ?? '';
      let problem = SYNTAX_FAULTS[fault.code] ?? 'this is not valid YAML or JSON';
      if (text.startsWith('${', offset - 1)) problem = 'inside brackets, ${NAME} needs quotes';
      if (line.includes('\u00a0'))
        problem = 'it has a no-break space, as text from a web page may; type a plain one';
      if (/[“”‘’]/.test(line)) problem = CURLY_QUOTES;
      if (line.startsWith('```')) problem = 'this Markdown fence is not part of the file';
      throw this.syntaxError(offset, problem);
    }
    this.value = this.toValue();
  }

  /**
   * A sentence that starts with the file and the line of the path, or of the nearest thing around it.
   * @param path as a list of steps, where a key may have a dot in it
   */
  describe(path: string | string[], problem: string): string {
    return `${this.place(this.find(path).offset)}: ${problem}`;
  }

  /** The characters of an unquoted value, before YAML made a number of them. */
  writtenAt(path: string): string | undefined {
    const { node } = this.find(path);
    return isScalar(node) ? node.source : undefined;
  }

  /** Whether a `#` that could be part of an unquoted value follows it. A comment usually starts with `# `. */
  isCutByComment(path: string): boolean {
    const { node } = this.find(path);
    const end = isScalar(node) && node.type === 'PLAIN' ? node.range?.[1] : undefined;
    return end !== undefined && /^[ \t]*#[^\s#]/.test(this.text.slice(end, end + 100));
  }

  /** YAML would read these as part of a key or a value, and the message about that would mislead. */
  private refuseForeignSyntax(hasFault: boolean): void {
    if (hasFault || /^\s*(\{|\/[/*])/.test(this.text)) {
      const isJson = /^\s*[{/]/.test(this.text);
      for (const { 1: comment, index } of this.text.matchAll(STRING_OR_COMMENT)) {
        if (comment && (isJson || /(^|\n)[ \t]*$/.test(this.text.slice(Math.max(0, index - 100), index))))
          throw this.syntaxError(
            index,
            `a ${comment} comment is neither JSON nor YAML; remove it, or start it with #`,
          );
      }
    }
    if (hasFault) return;
    visit(this.document, {
      Pair: (_, { key }) => {
        if (isScalar(key) && key.type === 'PLAIN' && /^[“”‘’]/.test(String(key.value)))
          throw this.syntaxError(key.range?.[0] ?? 0, CURLY_QUOTES);
      },
    });
  }

  private toValue(): unknown {
    let value: unknown;
    try {
      value = this.document.toJS({ maxAliasCount: 10_000 });
    } catch {
      let offset: number | undefined;
      visit(this.document, {
        Alias: (_, alias) => {
          if (alias.resolve(this.document)) return undefined;
          offset = alias.range?.[0];
          return visit.BREAK;
        },
      });
      throw offset === undefined
        ? new OperatorError(
            `${this.name}: its aliases expand too far, or merge something that is no mapping.`,
          )
        : this.syntaxError(offset, `a value starts with "*" but names no anchor; ${QUOTE_IT}`);
    }
    const problem = findUnstorable(value, 1);
    if (problem) throw new OperatorError(`${this.name} ${problem}.`);
    return value;
  }

  private find(path: string | string[]): { node?: unknown; offset: number } {
    let node: unknown = this.document.contents;
    let offset = this.document.contents?.range?.[0] ?? 0;
    for (const step of Array.isArray(path) ? path : (path.match(/[^.[\]]+/g) ?? [])) {
      const parent = this.resolve(node);
      const pair = this.pairIn(parent, step);
      node = isSeq(parent) ? parent.items[Number(step)] : pair?.value;
      const marker = pair?.key ?? node;
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
    }
    return { node, offset };
  }

  /** A mapping's own pair, or else one that it merges in with `<<`. */
  private pairIn(node: unknown, name: string): Pair | undefined {
    if (!isMap(node)) return undefined;
    const merged = this.resolve(node.items.find(({ key }) => isScalar(key) && key.source === '<<')?.value);
    return (
      node.items.find(({ key }) => String(key) === name) ??
      (isSeq(merged) ? merged.items : [merged])
        .map((one) => this.pairIn(this.resolve(one), name))
        .find(Boolean)
    );
  }

  private resolve(node: unknown): unknown {
    return isAlias(node) ? node.resolve(this.document) : node;
  }

  private syntaxError(offset: number, problem: string): OperatorError {
    return new OperatorError(`${this.place(offset)}: ${problem}.`);
  }

  private place(offset: number): string {
    return `${this.name}, line ${Math.max(1, this.lines.linePos(offset).line)}`;
  }
}
