import { Settings } from '../config/settings.js';
import { OperatorError } from '../runtime/errors.js';
import { Theme } from './theme.js';

/** The parsers are loaded only for a server that has a theme. @throws OperatorError that names the file and the line of each mistake */
export async function loadTheme({ themeDir, languages }: Settings): Promise<Theme> {
  const theme = themeDir ? (await import('./read-theme.js')).readTheme(themeDir) : new Theme();
  const unknown = languages?.find((tag) => !theme.languages.includes(tag));
  if (unknown)
    throw new OperatorError(
      `OAUTH2_LANGUAGES has ${unknown}, but there are texts only in ${theme.languages.join(', ')}. A theme can add it, as texts.${unknown}.yaml.`,
    );
  return theme;
}
