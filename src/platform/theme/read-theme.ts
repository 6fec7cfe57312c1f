import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeText } from '../config/text-file.js';
import { codeOf, OperatorError } from '../runtime/errors.js';
import { formatOf } from '../views/logo.js';
import { isImageOrFont } from '../views/media-types.js';
import { readFragment } from './read-fragment.js';
import { readStylesheet } from './read-stylesheet.js';
import { readTexts, TEXTS_FILE, warnOfMissingTexts } from './read-texts.js';
import { ThemeFile } from './theme-file.js';
import { STYLESHEET, Theme, ThemeMistakes } from './theme.js';

const SETTING = 'OAUTH2_THEME_DIR';
const MAX_ENTRIES = 500;
const MAX_DEPTH = 5;
/** Images and fonts are kept in memory. */
const MAX_MIB = 32;
const MAX_REPORTED = 20;
const NOTES = /(\.(md|txt)|(^|\/)(LICEN[CS]E|Thumbs\.db|desktop\.ini))$/i;

/** @throws OperatorError with a line for each mistake */
export function readTheme(folder: string): Theme {
  const theme = new Theme();
  const paths = listFiles(folder);
  const mistakes: string[] = [];
  const open = (path: string): ThemeFile => {
    const name = join(folder, path);
    const bytes = reading(name, (one) => readFileSync(one));
    const text = decodeText(bytes);
    const file = new ThemeFile(name, text ?? '', theme, mistakes);
    if (text === undefined)
      file.fault(
        bytes.toString().split('\ufffd', 1)[0]?.split('\n').length ?? 1,
        'this is neither UTF-8 nor UTF-16 text; save it as UTF-8',
      );
    return file;
  };
  const take = (matches: (path: string) => boolean): string[] =>
    [...paths].filter((path) => matches(path) && paths.delete(path));

  // Each kind may refer to those before it.
  for (const path of take(isImageOrFont))
    theme.files.set(
      path,
      reading(join(folder, path), (name) => readFileSync(name)),
    );
  const { logo } = theme;
  if (logo && !/\.(gif|avif|ico)$/i.test(logo) && !formatOf(theme.files.get(logo) ?? Buffer.of()))
    mistakes.push(`${join(folder, logo)}: this is no SVG, PNG, JPEG or WebP image.`);
  for (const path of take((one) => TEXTS_FILE.test(one))) readTexts(open(path), path);
  for (const path of take((one) => one === STYLESHEET))
    theme.files.set(path, Buffer.from(readStylesheet(open(path))));
  for (const part of ['header', 'footer'] as const)
    for (const path of take((one) => one === `${part}.html`)) theme[part] = readFragment(open(path));

  if (mistakes.length > MAX_REPORTED)
    mistakes.splice(MAX_REPORTED, Infinity, `There are ${mistakes.length - MAX_REPORTED} more mistakes.`);
  if (mistakes.length > 0) throw new ThemeMistakes(mistakes.join('\n'));
  warnOfMissingTexts(theme);
  for (const path of take((one) => !NOTES.test(one)))
    theme.warnings.push(
      `${join(folder, path)} is not used. A theme has images and fonts, and at its top ${STYLESHEET}, header.html, footer.html and texts.LANGUAGE.yaml or .json.`,
    );
  return theme;
}

/** It follows links and passes over hidden entries, since a mounted ConfigMap consists of both. */
function listFiles(folder: string): Set<string> {
  const files = new Set<string>();
  let entries = 0;
  let bytes = 0;
  const walk = (within: string[]): void => {
    const names = reading(join(folder, ...within), (name) => readdirSync(name));
    for (const name of names.filter((one) => !one.startsWith('.')).sort()) {
      const stats = reading(join(folder, ...within, name), (path) => statSync(path));
      if (++entries > MAX_ENTRIES || (bytes += stats.size) > MAX_MIB * 1024 ** 2 || within.length > MAX_DEPTH)
        throw new OperatorError(
          `${SETTING} names ${folder}, which holds more than a theme can: ${MAX_ENTRIES} files, ${MAX_MIB} MiB, and folders ${MAX_DEPTH} deep.`,
        );
      if (stats.isDirectory()) walk([...within, name]);
      else if (stats.isFile()) files.add([...within, name].join('/'));
    }
  };
  walk([]);
  if (files.size === 0) throw new OperatorError(`${SETTING} names ${folder}, which holds no files.`);
  return files;
}

function reading<Result>(path: string, read: (path: string) => Result): Result {
  try {
    return read(path);
  } catch (error) {
    const code = codeOf(error) ?? '';
    const problem = { ENOENT: 'does not exist', ENOTDIR: 'is no folder' }[code] ?? `cannot be read (${code})`;
    throw new OperatorError(`${SETTING} leads to ${path}, which ${problem}.`);
  }
}
