import { OperatorError } from '../../../platform/runtime/errors.js';
import type { InputFile } from './input-file.js';
import { CUT_SHORT, describeUnexpected, findSyntaxFault } from './json-syntax.js';
import { countLines, textChunksOf, UnreadableText } from './text-chunks.js';

export const MAX_RECORD_MIB = 1;
const MAX_DEPTH = 64;

const NOT_SPACE = /[^ \t\r\n]/g;
const END_OF_SCALAR = /[^\w.+-]/g;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** With this bit cleared, `{` and `}` are `[` and `]`. */
const BRACE_BIT = 0x20;
const OPENING = 0x5b;
const CLOSING = 0x5d;

/**
 * Walks a JSON file of any size, and holds only the value that is being read. It finds where that value ends, and
 * leaves the rest to `JSON.parse`. The streaming parsers on npm cannot name the line of a fault.
 */
export class JsonReader {
  /** The characters of all the values that have been read. */
  charactersRead = 0;

  private readonly chunks: AsyncGenerator<string, void>;
  private text = '';
  private at = 0;
  /** Where `text` begins in the file, counted from zero. */
  private line = 0;
  private column = 0;

  constructor(private readonly file: InputFile) {
    this.chunks = textChunksOf(file);
  }

  async close(): Promise<void> {
    await this.chunks.return();
  }

  /** The next character that is no white space. Undefined at the end. */
  async peek(): Promise<string | undefined> {
    do {
      NOT_SPACE.lastIndex = this.at;
      this.at = NOT_SPACE.exec(this.text)?.index ?? this.text.length;
    } while (this.at === this.text.length && (await this.readMore()));
    return this.text[this.at];
  }

  /** Stops before each item of the array that comes next, for the caller to read it. */
  items(): AsyncGenerator<number, void> {
    return this.entries('[', ']');
  }

  /** The same for an object, with each member's name. */
  async *members(): AsyncGenerator<string, void> {
    for (const entries = this.entries('{', '}'); !(await entries.next()).done;) {
      if ((await this.peek()) !== '"') throw this.unexpected('a name in double quotes');
      const name = (await this.value()) as string;

      await this.expect(':', 'a colon');
      yield name;
    }
  }

  /** The objects of a file that has an array of them, or one after the other. It stops before each. */
  async *objects(): AsyncGenerator<void, void> {
    if ((await this.peek()) === undefined) throw new OperatorError(`${this.file.name} is empty.`);
    for (let next = await this.peek(); next !== undefined; next = await this.peek()) {
      const stops = next === '[' ? this.items() : [0];
      for await (const index of stops) {
        if ((await this.peek()) !== '{')
          throw this.unexpected(next === '[' ? `an object, as item ${index + 1},` : 'a JSON object or array');
        yield;
      }
    }
  }

  async value(maxMiB = MAX_RECORD_MIB): Promise<unknown> {
    const first = await this.peek();
    const length = await (first && '{["'.includes(first)
      ? this.lengthOfNested(maxMiB)
      : this.lengthOfScalar());
    try {
      const value: unknown = JSON.parse(this.text.slice(this.at, this.at + length));
      this.at += length;
      this.charactersRead += length;
      return value;
    } catch {
      throw this.syntaxFault(length + 1) ?? this.fault('this is not valid JSON');
    }
  }

  /** An error that names the place that the reader has come to. */
  fault(problem: string, offset = 0): OperatorError {
    const before = this.text.slice(0, this.at + offset);
    const lineStart = before.lastIndexOf('\n') + 1;
    const column = before.length - lineStart + (lineStart === 0 ? this.column : 0);
    return new OperatorError(
      `${this.file.name}, line ${this.line + countLines(before) + 1}, column ${column + 1}: ${problem}.`,
    );
  }

  private async *entries(opening: string, closing: string): AsyncGenerator<number, void> {
    await this.expect(opening, opening === '[' ? 'an array' : 'an object');
    for (let index = 0; (await this.peek()) !== closing; index++) {
      if (index > 0) await this.expect(',', `a comma or ${closing}`);
      yield index;
    }
    this.at++;
  }

  private async expect(sign: string, what: string): Promise<void> {
    if ((await this.peek()) !== sign) throw this.unexpected(what);
    this.at++;
  }

  unexpected(what: string): OperatorError {
    return this.fault(describeUnexpected(this.text[this.at], what));
  }

  private async lengthOfScalar(): Promise<number> {
    while (this.text.length - this.at < 1000 && (await this.readMore()));
    END_OF_SCALAR.lastIndex = this.at;
    return (END_OF_SCALAR.exec(this.text)?.index ?? this.text.length) - this.at;
  }

  private async lengthOfNested(maxMiB: number): Promise<number> {
    const maxLength = maxMiB * 1024 ** 2;
    let length = 0;
    let depth = 0;
    let inString = false;
    do {
      const { text, at } = this;
      const end = Math.min(text.length - at, maxLength);
      while (length < end) {
        const code = text.charCodeAt(at + length++);
        if (code === QUOTE) inString = !inString;
        else if (inString) length += Number(code === BACKSLASH);
        else if ((code & ~BRACE_BIT) === CLOSING) depth--;
        else if ((code & ~BRACE_BIT) === OPENING && ++depth > MAX_DEPTH)
          throw (
            this.earlierFault(length - 1) ??
            this.fault(`it is nested more than ${MAX_DEPTH} levels deep`, length - 1)
          );
        if (depth === 0 && !inString) return length;
      }
      if (length >= maxLength)
        throw (
          this.earlierFault(length) ?? this.fault(`the value that starts here is larger than ${maxMiB} MiB`)
        );
    } while (await this.readMore(length));
    return length;
  }

  /** A missing quote or bracket makes a value seem to go on, and is then the better explanation. */
  private earlierFault(length: number): OperatorError | undefined {
    return this.syntaxFault(length, CUT_SHORT);
  }

  private syntaxFault(length: number, ignored?: string): OperatorError | undefined {
    const fault = findSyntaxFault(this.text.slice(this.at, this.at + length));
    return fault && fault.problem !== ignored ? this.fault(fault.problem, fault.offset) : undefined;
  }

  /** Drops what has been read. @param atLeast lets a large value double its text, so that it is not copied for each chunk */
  private async readMore(atLeast = 0): Promise<boolean> {
    const done = this.text.slice(0, this.at);
    const lineStart = done.lastIndexOf('\n') + 1;
    this.line += countLines(done);
    this.column = done.length - lineStart + (lineStart === 0 ? this.column : 0);
    this.text = this.text.slice(this.at);
    this.at = 0;

    const before = this.text.length;
    try {
      while (this.text.length <= before + atLeast) {
        const chunk = await this.chunks.next();
        if (chunk.done) break;
        this.text += chunk.value;
      }
    } catch (error) {
      throw error instanceof UnreadableText ? this.fault(error.message, this.text.length) : error;
    }
    return this.text.length > before;
  }
}

/** Each object of a file that has an array of them, or one on each line. */
export async function* jsonRecordsOf(
  file: InputFile,
  maxMiB?: number,
): AsyncGenerator<Record<string, unknown>, void> {
  const reader = new JsonReader(file);
  try {
    const objects = reader.objects();
    while (!(await objects.next()).done) yield (await reader.value(maxMiB)) as Record<string, unknown>;
  } finally {
    await reader.close();
  }
}
