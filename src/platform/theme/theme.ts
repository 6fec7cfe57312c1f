import { BUILT_IN_LANGUAGES, type Catalogue } from '../i18n/catalogue.js';
import { OperatorError } from '../runtime/errors.js';
import { assetTypeOf } from '../views/media-types.js';

/** HTML that has been checked, with the places that are filled in for each page. */
export type Fragment = (string | { text: string; inAttribute: boolean } | { file: string })[];

export const STYLESHEET = 'theme.css';

/** Unlike a folder that is not mounted, they would stop a start anywhere. */
export class ThemeMistakes extends OperatorError {}

/** An operator's own look and words. Without `OAUTH2_THEME_DIR` it is empty. */
export class Theme {
  /** What browsers load, by its path in the folder. */
  readonly files = new Map<string, Buffer>();
  /** By language. */
  readonly texts = new Map<string, Catalogue>();
  header: Fragment = [];
  footer: Fragment = [];
  readonly warnings: string[] = [];

  /** The built-in ones, and its own. */
  get languages(): string[] {
    return [...new Set([...BUILT_IN_LANGUAGES, ...this.texts.keys()])];
  }

  get logo(): string | undefined {
    return this.images.find((path) => /^logo\.\w+$/i.test(path));
  }

  get images(): string[] {
    return [...this.files.keys()].filter((path) => assetTypeOf(path)?.startsWith('image/'));
  }
}
