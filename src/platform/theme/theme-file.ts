import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { nearestName } from '../config/nearest-name.js';
import { isImageOrFont } from '../views/media-types.js';
import type { Theme } from './theme.js';

/** A text file of a theme that is being read, and the place to note its mistakes. */
export class ThemeFile {
  constructor(
    readonly name: string,
    readonly text: string,
    readonly theme: Theme,
    readonly mistakes: string[],
  ) {}

  fault(line: number, problem: string): void {
    this.mistakes.push(`${this.name}, line ${line}: ${problem}.`);
  }

  lineAt(offset: number): number {
    return this.text.slice(0, offset).split('\n').length;
  }

  /**
   * Checks a URL that a browser would load.
   * @returns the path of the theme's file that it names; nothing for a `data:` URL, a bare fragment or a mistake
   */
  resolve(url: string, line: number): string | undefined {
    if (/^(data:|#)/i.test(url)) return undefined;
    const shown = url.slice(0, 200);
    if (/^([a-z][a-z\d+.-]*:|\/\/)/i.test(url))
      return void this.fault(
        line,
        `pages load nothing from other sites, so browsers would block ${shown}; put the file into the theme`,
      );
    const path = posix.normalize(unescape(url.replace(/[?#].*/s, '')));
    if (this.theme.files.has(path)) return path;
    if (!isImageOrFont(path))
      return void this.fault(line, `${shown} is of no type of image or font that a theme can have`);
    if (path.startsWith('/'))
      return void this.fault(
        line,
        `${shown} must be a path within the theme, such as ${posix.basename(path).slice(0, 100)}`,
      );
    const nearest = nearestName(path.slice(0, 200), [...this.theme.files.keys()]);
    return void this.fault(
      line,
      `the theme has no image or font ${shown}${nearest ? `, but it has ${nearest}` : ''}`,
    );
  }
}
