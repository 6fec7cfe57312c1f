import { Settings } from '../config/settings.js';
import { fallbacksOf } from '../i18n/language-tags.js';
import { Theme, ThemeMistakes } from './theme.js';

/** The parsers are loaded only for a server that has a theme. @throws OperatorError that names the file and the line of each mistake */
export async function loadTheme({ themeDir, languages }: Settings): Promise<Theme> {
  const theme = themeDir ? (await import('./read-theme.js')).readTheme(themeDir) : new Theme();
  const unknown = languages?.find((tag) => !fallbacksOf(tag).some((one) => theme.languages.includes(one)));
  if (unknown)
    throw new ThemeMistakes(
      `OAUTH2_LANGUAGES has ${unknown}, but there are texts only in ${theme.languages.join(', ')}. A theme can add it, as texts.${unknown}.yaml.`,
    );
  return theme;
}
