import { readFileSync, statSync } from 'node:fs';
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
  const fail = (problem: string): never => {
    throw new OperatorError(`${namedBy} names ${path}, which ${problem}.`);
  };
  let bytes: Buffer | undefined;
  try {
    if (statSync(path).size <= MAX_FILE_BYTES) bytes = readFileSync(path);
  } catch (error) {
    return fail(READ_FAILURES[codeOf(error) ?? ''] ?? `cannot be read (${messageOf(error)})`);
  }
  if (!bytes) return fail('is larger than 4 MiB');
  return decodeText(bytes) ?? fail('is neither UTF-8 nor UTF-16 text; save it as UTF-8');
}

export function decodeText(bytes: Uint8Array): string | undefined {
  try {
    const decoded = new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
    return decoded.includes('\0') ? undefined : decoded.replace(/\r\n?/g, '\n');
  } catch {
    return undefined;
  }
}

function detectEncoding([first, second]: Uint8Array): string {
  // Without a mark, UTF-16 shows in the zero half of the first character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}
