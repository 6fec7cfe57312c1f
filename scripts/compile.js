import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { transformFile } from '@swc/core';

const { compilerOptions } = JSON.parse(readFileSync(new URL('../nest-cli.json', import.meta.url), 'utf8'));
const assetEndings = compilerOptions.assets.map((pattern) => pattern.replace('**/*', ''));

export function sourcePaths(source = 'src') {
  return readdirSync(source, { recursive: true }).map((path) => join(source, path));
}

/** Compiles a file of `source` into `folder` with SWC, which checks no types, or copies it if nest-cli.json lists it. */
export async function emit(path, folder, source = 'src') {
  const isAsset = assetEndings.some((ending) => path.endsWith(ending));
  if (!path.endsWith('.ts') && !isAsset) return;
  const target = join(folder, relative(source, path)).replace(/\.ts$/, '.js');
  if (!existsSync(path)) return rmSync(target, { force: true });
  mkdirSync(dirname(target), { recursive: true });
  if (isAsset) return copyFileSync(path, target);
  const sourceFileName = relative(dirname(target), path);
  const options = {
    configFile: join(import.meta.dirname, '../.swcrc'),
    sourceMaps: 'inline',
    sourceFileName,
    inlineSourcesContent: false,
  };
  writeFileSync(target, (await transformFile(path, options)).code);
}
