import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { blocksOf, headingsOf, PAGES, proseOf, read } from './pages.js';

/** As GitHub makes them. */
function anchorsOf(page: string): string[] {
  return headingsOf(read(page)).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function linksOf(page: string): { path: string; anchor?: string }[] {
  return [...proseOf(read(page)).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(
    ([, path, anchor]) => ({ path: path ? posix.join(posix.dirname(page), path) : page, anchor }),
  );
}

test.each(PAGES)('the links of %s lead to files and headings that exist', (page) => {
  const broken = linksOf(page).filter(
    ({ path, anchor }) =>
      !existsSync(join(PACKAGE_ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test('the README links to every page', () => {
  const linked = linksOf('README.md').map(({ path }) => path);
  expect(PAGES.filter((page) => !linked.includes(page))).toEqual(['README.md']);
});

test('commands are marked `sh` and settings `dotenv`, which is how the other tests find them', () => {
  const misnamed = /^(|bash|zsh|shell|shellsession|console|env)$/;
  expect(PAGES.flatMap(blocksOf).filter(({ language }) => misnamed.test(language))).toEqual([]);
});

test('every setting that a page names is in the settings reference', () => {
  const reference = read('docs/settings.md');
  const isKnown = (name: string) =>
    [name, name.replace(/_FILE$/, '')].some((one) => reference.includes(`\`${one}\``));
  const named = PAGES.flatMap((page) => read(page).match(/\bOAUTH2_\w*[A-Z]\b/g) ?? []);
  expect([...new Set(named)].filter((name) => !isKnown(name))).toEqual([
    // The recipe for a sink adds it.
    'OAUTH2_EVENTS_FILE_PATH',
    // These are oauth2-proxy's own.
    'OAUTH2_PROXY_CLIENT_SECRET',
    'OAUTH2_PROXY_COOKIE_SECRET',
  ]);
});
