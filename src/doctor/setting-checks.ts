import { TypeFilter } from '../events/publishing/type-filter.js';
import type { Environment } from '../platform/config/environment.js';
import { unusedDataDirWarnings } from '../platform/config/ignored-settings.js';
import type { Settings } from '../platform/config/settings.js';
import { connectionOptions } from '../platform/database/connection-options.js';
import { trustedAuthorities } from '../platform/outbound/tls-options.js';
import { loadTheme } from '../platform/theme/load-theme.js';
import { Theme } from '../platform/theme/theme.js';
import { chooseTracing } from '../platform/tracing/otel-variables.js';
import { readLogo } from '../platform/views/logo.js';
import { type Check, warning } from './finding.js';

// Each setting has been checked by the time that any command runs. These are what a start would find later.

/** @throws OperatorError for a file that would stop a start */
export async function readNamedFiles(settings: Settings): Promise<Theme> {
  trustedAuthorities(settings);
  if (settings.brandLogoFile) readLogo(settings.brandLogoFile);
  const tls = settings.databaseUrl ? connectionOptions(settings.databaseUrl, settings).tls : undefined;
  if (tls?.verifies) tls.context();
  return loadTheme(settings);
}

export function laterWarnings(settings: Settings, environment: Environment): string[] {
  return [
    ...unusedDataDirWarnings(settings, environment),
    ...chooseTracing(settings.otlpEndpoint, environment).warnings,
    ...new TypeFilter(settings).warnings(),
  ];
}

export function warningCheck(finding: string): Check {
  const verdict = warning(
    finding,
    'Correct it or remove it; docs/settings.md and docs/configuration-file.md say what is read.',
  );
  return {
    id: 'settings',
    subject: 'Settings',
    settings: 'the settings',
    run: () => Promise.resolve(verdict),
  };
}
