import { accessSync, constants, createReadStream, readdirSync, type Stats, statSync } from 'node:fs';
import { extname, join, resolve } from 'node:path';
import { codeOf, OperatorError } from '../../../platform/runtime/errors.js';
import { difference } from '../../../platform/runtime/name-lists.js';

/** A file that can be read more than once: to plan the import, and then to write it. */
export interface InputFile {
  name: string;
  /** In bytes, as it is stored. */
  size: number;
  /** In bytes, once it is unpacked. */
  maxSize: number;
  open(): AsyncIterable<Buffer> | Iterable<Buffer>;
}

export const CHUNK_BYTES = 64 * 1024;

const MAX_FILE_BYTES = 16 * 1024 ** 3;

/**
 * The files at these paths. A folder stands for those in it that have one of the endings, also with `.gz`.
 * @param skip is told of the folder's other entries
 */
export function filesAt(
  paths: string[],
  endings: readonly string[],
  skip: (path: string) => void,
): InputFile[] {
  const found = paths.flatMap((path) => {
    if (!statOf(path).isDirectory()) return path;
    const entries = readdirSync(path).sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    const wanted = entries.filter(
      (name) =>
        !name.startsWith('.') &&
        endings.includes(extname(name.toLowerCase().replace(/\.gz$/, ''))) &&
        statOf(join(path, name)).isFile(),
    );
    if (wanted.length === 0)
      throw new OperatorError(`The folder ${path} has no ${endings.join(' or ')} file.`);
    for (const name of difference(entries, wanted)) skip(join(path, name));
    return wanted.map((name) => join(path, name));
  });
  return [...new Map(found.map((path) => [resolve(path), path])).values()].map(fileAt);
}

function fileAt(path: string): InputFile {
  const first = statOf(path);
  if (!first.isFile())
    throw new OperatorError(`${path} is no regular file. An import reads it twice, so save it first.`);
  const assertUnchanged = (): void => {
    const { size, mtimeMs } = statOf(path);
    if (size !== first.size || mtimeMs !== first.mtimeMs)
      throw new OperatorError(`${path} changed while it was being imported.`);
  };
  return {
    name: path,
    size: first.size,
    maxSize: MAX_FILE_BYTES,
    open() {
      assertUnchanged();
      return createReadStream(path, { highWaterMark: CHUNK_BYTES });
    },
  };
}

function statOf(path: string): Stats {
  try {
    accessSync(path, constants.R_OK);
    return statSync(path);
  } catch (error) {
    throw new OperatorError(
      `${path} ${codeOf(error) === 'ENOENT' ? 'does not exist' : `cannot be read (${codeOf(error)})`}.`,
    );
  }
}
