import { copyFileSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { transformFile } from '@swc/core';
import { isAsset } from '../assets.js';

/** Apart from dist/, which stays what `npm start` and the tests built. */
export const OUTPUT = resolve('.dev');

/** Compiles file by file with SWC, which is quick because it checks no types. */
export class Compiler {
  #stale = new Set(readdirSync('src', { recursive: true }).map((path) => join('src', path)));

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
        emit(path).then(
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

async function emit(path) {
  if (!path.endsWith('.ts') && !isAsset(path)) return;
  const target = join(OUTPUT, relative('src', path)).replace(/\.ts$/, '.js');
  if (!existsSync(path)) return rmSync(target, { force: true });
  mkdirSync(dirname(target), { recursive: true });
  if (isAsset(path)) return copyFileSync(path, target);
  const options = { sourceMaps: 'inline', sourceFileName: resolve(path), inlineSourcesContent: false };
  writeFileSync(target, (await transformFile(path, options)).code);
}
