import { ConfigFile } from '../admin/config-file/config-file.js';
import type { Invocation } from './commands.js';

/** The settings have been checked by the time that any command runs. */
export function checkConfig({ settings, environment, argument }: Invocation): void {
  const path = argument ?? settings.configFile;
  if (!path)
    return console.log('The settings are valid. OAUTH2_CONFIG_FILE is not set, so no file was checked.');
  const file = ConfigFile.read(path, argument ? 'The command' : 'OAUTH2_CONFIG_FILE', environment);
  console.log(`The settings and ${path} are valid. The file declares ${file.summary()}.`);
}
