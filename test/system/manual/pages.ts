import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';

export interface Block {
  page: string;
  /** The nearest heading above it. */
  section: string;
  language: string;
  code: string;
}

export const PAGES = [
  'README.md',
  'examples/README.md',
  ...readdirSync(join(PACKAGE_ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const FENCE = /^ *```(.*)\n([^]*?)^ *```$/gm;

export function read(path: string): string {
  return readFileSync(join(PACKAGE_ROOT, path), 'utf8');
}

/** Markdown without its code blocks. */
export function proseOf(markdown: string): string {
  return markdown.replace(FENCE, '');
}

export function headingsOf(markdown: string): string[] {
  return [...proseOf(markdown).matchAll(/^#+ (.+)$/gm)].map(([, heading]) => heading);
}

export function blocksOf(page: string): Block[] {
  const markdown = read(page);
  return [...markdown.matchAll(FENCE)].map(({ 1: language, 2: code, index }) => ({
    page,
    section: headingsOf(markdown.slice(0, index)).at(-1),
    language,
    code,
  }));
}

/** The one block of a page that has these words. */
export function blockWith(page: string, words: string): Block {
  const found = blocksOf(page).filter(({ code }) => code.includes(words));
  if (found.length !== 1) throw new Error(`${page} has ${found.length} blocks with "${words}", not one.`);
  return found[0];
}
