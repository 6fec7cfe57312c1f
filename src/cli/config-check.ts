import { ConfigFile } from '../admin/config-file/config-file.js';
import { unusedDataDirWarnings } from '../platform/config/ignored-settings.js';
import { connectionOptions } from '../platform/database/connection-options.js';
import { chooseTracing } from '../platform/tracing/otel-variables.js';
import type { Invocation } from './commands.js';

/** Each setting has been checked by the time that any command runs. This adds what a start would find later. */
export function checkConfig({ settings, environment, argument }: Invocation): void {
  const warn = (warning: string): void => console.error(`Warning: ${warning}`);
  if (settings.databaseUrl) connectionOptions(settings.databaseUrl, settings).warnings.forEach(warn);
  unusedDataDirWarnings(settings, environment).forEach(warn);
  chooseTracing(settings.otlpEndpoint, environment).warnings.forEach(warn);

  const path = argument ?? settings.configFile;
  if (!path)
    return console.log('The settings are valid. OAUTH2_CONFIG_FILE is not set, so no file was checked.');
  const file = ConfigFile.read(path, argument ? 'The command' : 'OAUTH2_CONFIG_FILE', environment);
  file.warnings.forEach(warn);
  console.log(`The settings and ${path} are valid. The file declares ${file.summary()}.`);
}
