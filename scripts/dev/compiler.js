import { rmSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { emit, sourcePaths } from '../compile.js';

/** Apart from dist/, which stays what `npm start` and the tests built. */
export const OUTPUT = resolve('.dev');

/** Compiles the files that have changed. */
export class Compiler {
  #stale = new Set(sourcePaths());

  constructor() {
    rmSync(OUTPUT, { recursive: true, force: true });
  }

  /** @param path of a file that was saved, added or removed */
  invalidate(path) {
    if (!relative('src', path).startsWith('..')) this.#stale.add(path);
  }

  /** Prints the errors, and answers whether there were none. A file that failed is tried again the next time. */
  async compile() {
    const paths = [...this.#stale];
    this.#stale.clear();
    const results = await Promise.all(
      paths.map((path) =>
        emit(path, OUTPUT).then(
          () => true,
          (error) => {
            this.#stale.add(path);
            console.error(String(error.message ?? error).replace(/\s*Caused by:[^]*/, ''));
            return false;
          },
        ),
      ),
    );
    return results.every(Boolean);
  }
}
