import { pipeline, Readable } from 'node:stream';
import { TextDecoder } from 'node:util';
import { createGunzip } from 'node:zlib';
import { detectEncoding } from '../../../platform/config/text-file.js';
import { codeOf, OperatorError } from '../../../platform/runtime/errors.js';
import { CHUNK_BYTES, type InputFile } from './input-file.js';

/** What people give in place of a text file, by its first bytes. */
const OTHER_KINDS: [start: RegExp, problem: string][] = [
  [/^504b0304/, 'is a ZIP archive or a workbook; unpack it, or save the sheet as CSV'],
  [/^d0cf11e0/, 'is an Excel workbook; save the sheet as CSV'],
  [
    new RegExp(`^(${Buffer.from('-----BEGIN PGP').toString('hex')}|85....03|c1c[01]..03)`),
    'is encrypted with PGP; decrypt it first',
  ],
  [/^(fffe0000|0000feff)/, 'is UTF-32 text; save it as UTF-8'],
];

/** Thrown after all the text before the fault has been given out, so that the reader can say where it is. */
export class UnreadableText extends Error {}

export class WrongEncoding extends UnreadableText {}

/**
 * A file's text, piece by piece. It may be gzipped.
 * @param encoding for a file that is not UTF-8, or UTF-16 with or without a byte-order mark
 */
export async function* textChunksOf(file: InputFile, encoding?: string): AsyncGenerator<string, void> {
  let decoder: TextDecoder | undefined;
  let size = 0;
  for await (const bytes of unpacked(file)) {
    if ((size += bytes.length) > file.maxSize)
      throw new OperatorError(
        `${file.name} is larger than ${(file.maxSize / 1024 ** 2).toLocaleString('en')} MiB once it is unpacked.`,
      );
    decoder ??= decoderFor(file, bytes, encoding);
    let text: string;
    try {
      text = decoder.decode(bytes, { stream: true });
    } catch {
      yield (
        new TextDecoder(decoder.encoding)
          .decode(bytes)
          .replace(/^\ufffd+/, '')
          .split('\ufffd', 1)[0] ?? ''
      );
      throw new WrongEncoding(`this is not ${decoder.encoding.toUpperCase()} text; save the file as UTF-8`);
    }
    yield text;
  }
  try {
    decoder?.decode();
  } catch {
    throw new UnreadableText('the file ends in the middle of a character; it may have been cut short');
  }
}

/** For a file that is read whole. */
export async function wholeTextOf(file: InputFile, maxMiB: number): Promise<string> {
  let text = '';
  try {
    for await (const chunk of textChunksOf(file))
      if ((text += chunk).length > maxMiB * 1024 ** 2)
        throw new OperatorError(`${file.name} is larger than ${maxMiB} MiB.`);
  } catch (error) {
    throw error instanceof UnreadableText
      ? new OperatorError(`${file.name}, line ${countLines(text) + 1}: ${error.message}.`)
      : error;
  }
  return text.replace(/\r\n?/g, '\n');
}

/** Whether the file begins as JSON does. */
export async function looksLikeJson(file: InputFile): Promise<boolean> {
  try {
    for await (const chunk of textChunksOf(file)) if (chunk.trim()) return /^\s*[[{]/.test(chunk);
  } catch (error) {
    if (!(error instanceof UnreadableText)) throw error;
  }
  return false;
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

function decoderFor(file: InputFile, start: Buffer, encoding: string | undefined): TextDecoder {
  const [, problem] = OTHER_KINDS.find(([signature]) => signature.test(start.toString('hex', 0, 16))) ?? [];
  if (problem) throw new OperatorError(`${file.name} ${problem}.`);
  return new TextDecoder(encoding ?? detectEncoding(start), { fatal: true });
}

async function* unpacked(file: InputFile): AsyncGenerator<Buffer, void> {
  let isPacked = false;
  for await (const bytes of file.open()) {
    isPacked = bytes[0] === 0x1f && bytes[1] === 0x8b;
    break;
  }
  if (!isPacked) return void (yield* file.open());
  try {
    yield* pipeline(
      Readable.from(file.open()),
      createGunzip({ chunkSize: CHUNK_BYTES }),
      () => undefined,
    ) as AsyncIterable<Buffer>;
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw new UnreadableText('the gzip data is damaged or ends too early');
  }
}
