import { readFileSync, statSync } from 'node:fs';
import { TextDecoder } from 'node:util';
import { codeOf, messageOf, OperatorError } from '../runtime/errors.js';

const MAX_FILE_BYTES = 4 * 1024 * 1024;

const READ_FAILURES: Record<string, string> = {
  ENOENT: 'does not exist',
  EACCES: 'this user may not read',
  EISDIR: 'is a folder',
};

/**
 * Reads a file as people save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.
 * @param namedBy what pointed at the file, for the message when it cannot be read
 */
export function readTextFile(path: string, namedBy: string): string {
  const text = decodeText(readBytes(path, namedBy));
  return text ?? fail(path, namedBy, 'is neither UTF-8 nor UTF-16 text; save it as UTF-8');
}

/** Node takes any text for a list of authorities, and then trusts none. */
export function readPemFile(path: string, namedBy: string): string {
  const text = decodeText(readBytes(path, namedBy));
  return text?.includes('-----BEGIN ')
    ? text
    : fail(path, namedBy, 'is not in PEM form; convert it with openssl');
}

function readBytes(path: string, namedBy: string): Buffer {
  if (path.includes('-----BEGIN '))
    throw new OperatorError(`${namedBy} must be the path of a file, not its content.`);
  try {
    if (statSync(path).size <= MAX_FILE_BYTES) return readFileSync(path);
  } catch (error) {
    return fail(path, namedBy, READ_FAILURES[codeOf(error) ?? ''] ?? `cannot be read (${messageOf(error)})`);
  }
  return fail(path, namedBy, 'is larger than 4 MiB');
}

function fail(path: string, namedBy: string, problem: string): never {
  throw new OperatorError(`${namedBy} names ${path}, which ${problem}.`);
}

export function decodeText(bytes: Uint8Array): string | undefined {
  try {
    const decoded = new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
    return decoded.includes('\0') ? undefined : decoded.replace(/\r\n?/g, '\n');
  } catch {
    return undefined;
  }
}

export function detectEncoding([first, second]: Uint8Array): string {
  // Without a mark, UTF-16 shows in the zero half of the first character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}
