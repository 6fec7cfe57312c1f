import { ConfigFile } from '../admin/config-file/config-file.js';
import { laterWarnings, readNamedFiles } from '../doctor/setting-checks.js';
import { connectionOptions } from '../platform/database/connection-options.js';
import { messageOf } from '../platform/runtime/errors.js';
import type { Invocation } from './commands.js';

export function checkConfig({ settings, environment, argument }: Invocation): void {
  const warn = (warning: string): void => console.error(`Warning: ${warning}`);
  if (settings.databaseUrl) connectionOptions(settings.databaseUrl, settings).warnings.forEach(warn);
  laterWarnings(settings, environment).forEach(warn);
  try {
    readNamedFiles(settings);
  } catch (error) {
    // This also runs in CI, where a pod's files are not mounted.
    warn(`${messageOf(error)} A start here would fail.`);
  }

  const path = argument ?? settings.configFile;
  if (!path)
    return console.log('The settings are valid. OAUTH2_CONFIG_FILE is not set, so no file was checked.');
  const file = ConfigFile.read(path, argument ? 'The command' : 'OAUTH2_CONFIG_FILE', environment);
  file.warnings.forEach(warn);
  console.log(`The settings and ${path} are valid. The file declares ${file.summary()}.`);
}
