import { pipeline, Readable } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { parse as parseWhole } from 'csv-parse/sync';
import { OperatorError } from '../../../platform/runtime/errors.js';
import { changed, Report } from '../report.js';
import type { InputFile } from './input-file.js';
import { MAX_RECORD_MIB } from './json-reader.js';
import { countLines, textChunksOf, UnreadableText, WrongEncoding } from './text-chunks.js';

const SEPARATORS = [',', ';', '\t', '|'];
const MAX_TITLE_ROWS = 50;
const MAX_COLUMNS = 500;

/** What Excel saves as plain "CSV" in the Americas and Western Europe. */
const FALLBACK_ENCODING = 'windows-1252';

const LENIENT = { relax_column_count: true, relax_quotes: true, record_delimiter: ['\r\n', '\n', '\r'] };

export interface Row {
  line: number;
  /** By column, as the header names it. */
  cells: Map<string, string>;
}

interface Layout {
  encoding?: string;
  separator: string;
  headerLine: number;
  titleRows: number;
  endsWithLineBreak: boolean;
}

/** `E-mail Address`, `emailAddress` and `email_address` are one name. */
export function foldName(name: string): string {
  return name
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\d]/gu, '');
}

/** A CSV file as spreadsheets save it: in any usual encoding, with any usual separator, a title, and empty rows. */
export class Table {
  private constructor(
    readonly file: InputFile,
    readonly columns: string[],
    readonly layout: Layout,
  ) {}

  /** @param header the first row that has a cell which it `accepts` is the header */
  static async open(
    file: InputFile,
    header: { accepts: (cell: string) => boolean; needs: string },
    encoding?: string,
  ): Promise<Table> {
    const { start, ...text } = await survey(file, encoding);
    if (!start.trim()) throw new OperatorError(`${file.name} is empty.`);
    const lines = start.split(/\r\n|\r|\n/, MAX_TITLE_ROWS);
    const candidates = lines.flatMap((line, index) =>
      SEPARATORS.map((separator) => ({
        separator,
        headerLine: index + 1,
        columns: cellsOf(line, separator),
      })).filter(({ columns }) => columns.some(header.accepts) && !columns.some(looksLikeData)),
    );
    // A title may be the one word "Email", so a row of several cells comes first.
    const rowOf = (found?: { headerLine: number }) =>
      candidates.filter(({ headerLine }) => headerLine === found?.headerLine);
    const [best] = rowOf(
      candidates.find(({ columns }) => columns.filter(Boolean).length > 1) ?? candidates[0],
    ).sort((a, b) => b.columns.length - a.columns.length);
    if (!best)
      throw new OperatorError(
        `${file.name} has no header in its first ${MAX_TITLE_ROWS} lines. It needs a row that names ${header.needs}.`,
      );

    const { columns, ...layout } = best;
    const place = `${file.name}, line ${layout.headerLine}`;
    const above = lines.slice(0, layout.headerLine - 1).map((line) => cellsOf(line, layout.separator));
    const early = above.findIndex(
      (cells) =>
        cells.filter(Boolean).length >= Math.max(columns.length / 2, 2) &&
        cells.some((cell, index) => looksLikeData(cell) && header.accepts(columns[index] ?? '')),
    );
    if (early >= 0)
      throw new OperatorError(
        `${file.name}, line ${early + 1}: this row of data comes before any header that names ${header.needs}.`,
      );
    if (columns.length > MAX_COLUMNS)
      throw new OperatorError(`${place}: there are more than ${MAX_COLUMNS} columns.`);
    const twice = columns.findIndex((name, index) => name && columns.indexOf(name) < index);
    if (twice >= 0) throw new OperatorError(`${place}: column ${twice + 1} has the name of an earlier one.`);
    return new Table(file, columns, {
      ...text,
      ...layout,
      titleRows: above.filter((cells) => cells.some(Boolean)).length,
    });
  }

  /** Whether the encoding is a guess. */
  get isGuessed(): boolean {
    return this.layout.encoding === FALLBACK_ENCODING;
  }

  async *rows(): AsyncGenerator<Row, void> {
    const { file, columns, layout } = this;
    const fault = (line: number, problem: string): OperatorError =>
      new OperatorError(`${file.name}, line ${line}: ${problem}.`);
    const options = { ...LENIENT, delimiter: layout.separator, max_record_size: MAX_RECORD_MIB * 1024 ** 2 };
    const parser = pipeline(Readable.from(this.body()), parse(options), () => undefined);
    let next = layout.headerLine + 1;
    let short: number | undefined;
    try {
      for await (const record of parser as AsyncIterable<string[]>) {
        const line = next;
        for (const cell of record) next += countLines(cell);
        next++;
        short = undefined;
        const plain = record.map((cell) => cell.trim());
        if (plain.every((cell) => cell === '') || columns.every((name, index) => name === plain[index]))
          continue;
        // The parser keeps the opening quote of a cell that ended at some other cell's.
        if (record.some((cell) => /^"[^"]*[\r\n]/.test(cell) && cell.includes(layout.separator)))
          throw fault(line, 'a quote is not closed, and takes in the rows below it');
        const stray = plain.findIndex((cell, index) => cell !== '' && index >= columns.length);
        if (stray >= 0)
          throw fault(
            line,
            `cell ${stray + 1} is under no column; a value with the separator in it needs quotes`,
          );
        if (record.length < columns.length) short = line;
        yield {
          line,
          cells: new Map(columns.map((name, index) => [name || `column ${index + 1}`, record[index] ?? ''])),
        };
      }
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      // The parser's own message quotes the file. Rows that it had ready are lost, so its own count says where it was.
      const line =
        error.code === 'CSV_QUOTE_NOT_CLOSED'
          ? await this.lineOfRecord(Number(error.records))
          : layout.headerLine + Number(error.lines);
      throw fault(
        line,
        error.code === 'CSV_MAX_RECORD_SIZE'
          ? `a quote before here is not closed, or the row is larger than ${MAX_RECORD_MIB} MiB`
          : 'a quote is not closed; the file may have been cut short',
      );
    }
    if (short && !layout.endsWithLineBreak)
      throw fault(short, 'the last row lacks cells and a line break; the file may have been cut short');
  }

  /** The line at which the record after so many begins. */
  private async lineOfRecord(count: number): Promise<number> {
    let line = this.layout.headerLine + 1;
    if (count === 0) return line;
    const parser = pipeline(
      Readable.from(this.body()),
      parse({ ...LENIENT, delimiter: this.layout.separator, to: count }),
      () => undefined,
    );
    for await (const record of parser as AsyncIterable<string[]>) line += countLines(record.join()) + 1;
    return line;
  }

  /** The text after the header. A title need not be valid CSV. */
  private async *body(): AsyncGenerator<string, void> {
    const top = new RegExp(`^(?:[^\\r\\n]*(?:\\r\\n|\\r|\\n|$)){${this.layout.headerLine}}`);
    let isFirst = true;
    for await (const chunk of textChunksOf(this.file, this.layout.encoding)) {
      yield isFirst ? chunk.replace(top, '') : chunk;
      isFirst = false;
    }
  }
}

/** Reads the whole file, since its first letter outside ASCII may be on the last line. */
async function survey(
  file: InputFile,
  encoding?: string,
): Promise<{ start: string; encoding?: string; endsWithLineBreak: boolean }> {
  let start: string | undefined;
  let last = '';
  let lines = 0;
  let isAscii = true;
  try {
    for await (const chunk of textChunksOf(file, encoding)) {
      start ??= chunk;
      last = chunk || last;
      lines += countLines(chunk);
      isAscii &&= !/[^\0-\x7f]/.test(chunk);
    }
  } catch (error) {
    if (!(error instanceof UnreadableText)) throw error;
    if (error instanceof WrongEncoding && isAscii && !encoding) return survey(file, FALLBACK_ENCODING);
    throw new OperatorError(`${file.name}, line ${lines + 1}: ${error.message}.`);
  }
  return { start: start ?? '', encoding, endsWithLineBreak: /[\r\n]$/.test(last) };
}

/** An address or a hash is no heading, and a heading is quoted in the report. */
function looksLikeData(cell: string): boolean {
  return /\S@\S|^\$\w+\$|[\da-f]{32}/i.test(cell);
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (parseWhole(line, { ...LENIENT, delimiter })[0] ?? []).map((cell) => cell.trim());
  } catch {
    return [];
  }
}

/** With a note if its encoding had to be guessed. */
export async function openTable(
  file: InputFile,
  header: Parameters<typeof Table.open>[1],
  report: Report,
  encoding?: string,
): Promise<Table> {
  const table = await Table.open(file, header, encoding);
  if (table.layout.titleRows > 0)
    report.note(
      'file',
      file.name,
      changed(
        'The rows above the header were taken for a title, and skipped.',
        undefined,
        `the header is on line ${table.layout.headerLine}`,
      ),
    );
  if (table.isGuessed && !encoding)
    report.note(
      'file',
      file.name,
      changed(
        'It is not UTF-8, and was read as Windows-1252.',
        'If letters come out wrong, save it as UTF-8, or name its encoding with --encoding.',
      ),
    );
  return table;
}
