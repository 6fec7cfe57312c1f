import { laterWarnings, readNamedFiles } from '../doctor/setting-checks.js';
import { connectionOptions } from '../platform/database/connection-options.js';
import { messageOf } from '../platform/runtime/errors.js';
import { Theme, ThemeMistakes } from '../platform/theme/theme.js';
import { ConfigFile } from '../provisioning/config-file/config-file.js';
import { Invocation } from './invocation.js';
import { printWarning } from './print-warning.js';

export async function checkConfig({ settings, environment, argument }: Invocation): Promise<void> {
  if (settings.databaseUrl) connectionOptions(settings.databaseUrl, settings).warnings.forEach(printWarning);
  laterWarnings(settings, environment).forEach(printWarning);
  let theme: Theme | undefined;
  try {
    theme = await readNamedFiles(settings);
    theme.warnings.forEach(printWarning);
  } catch (error) {
    if (error instanceof ThemeMistakes) throw error;
    // This also runs in CI, where a pod's files are not mounted.
    printWarning(`${messageOf(error)} A start here would fail.`);
  }

  const path = argument ?? settings.configFile;
  if (!path)
    return console.log('The settings are valid. OAUTH2_CONFIG_FILE is not set, so no file was checked.');
  const file = ConfigFile.read(path, argument ? 'The command' : 'OAUTH2_CONFIG_FILE', environment);
  file.warnings.forEach(printWarning);
  if (theme && settings.themeDir) await file.checkLogos(theme);
  console.log(`The settings and ${path} are valid. The file declares ${file.summary()}.`);
}
