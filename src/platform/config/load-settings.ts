import { join, resolve } from 'node:path';
import { isLoopbackHost } from '../http/addresses.js';
import { OperatorError } from '../runtime/errors.js';
import type { Environment } from './environment.js';
import { inHome } from './home.js';
import { ineffectiveSettingWarnings } from './ignored-settings.js';
import { readSetting } from './read-setting.js';
import type { SettingGroup } from './setting-kinds.js';
import { DEFINITIONS, realmOf, SETTING_GROUPS, variableName } from './settings.js';
import type { DerivedSettings, Settings, WrittenSettings } from './settings.js';

/**
 * @param warn is told of each setting that has no effect, or was probably not meant as it is written
 * @throws OperatorError with one sentence for each setting that is wrong.
 */
export function loadSettings(
  environment: Environment,
  warn: (warning: string) => void = () => undefined,
): Settings {
  const written = parseAll(environment, warn);
  const settings = { ...written, ...derive(written, environment) };
  const conflict = findConflict(settings) ?? findConflictInGroups(settings);
  if (conflict) throw new OperatorError(conflict);
  if (settings.keycloakPaths && !realmOf(settings))
    warn(
      "OAUTH2_KEYCLOAK_PATHS is on, but OAUTH2_ISSUER does not end in /realms/NAME, so Keycloak's libraries will refuse the tokens.",
    );
  for (const warning of ineffectiveSettingWarnings(settings, environment)) warn(warning);
  return Object.freeze(settings);
}

function parseAll(environment: Environment, warn: (warning: string) => void): WrittenSettings {
  const values: Record<string, unknown> = {};
  const problems: string[] = [];
  for (const [key, setting] of DEFINITIONS) {
    try {
      values[key] = readSetting(variableName(key), setting, environment, warn);
    } catch (error) {
      if (!(error instanceof OperatorError)) throw error;
      problems.push(error.message);
    }
  }
  if (problems.length > 0) throw new OperatorError(problems.join('\n'));
  return values as WrittenSettings;
}

function derive(written: WrittenSettings, environment: Environment): DerivedSettings {
  const issuer = written.issuer ?? `http://localhost:${written.serverPort}`;
  const local = isLoopbackHost(new URL(issuer).hostname) && isLoopbackHost(written.serverHost);
  return {
    local,
    issuer,
    dataDir: resolve(written.dataDir ?? defaultDataDir(written, environment)),
    shutdownDelay: written.shutdownDelay ?? (local ? 0 : 5),
    accessTokenAudience: written.accessTokenAudience ?? issuer,
    registration: written.registration ?? (local ? 'open' : 'token'),
    introspectionPublic: written.introspectionPublic ?? local,
    eventsPublicIngest: written.eventsPublicIngest ?? local,
  };
}

function defaultDataDir({ databaseUrl }: WrittenSettings, environment: Environment): string {
  const parent = environment.XDG_DATA_HOME || inHome(environment, '.local', 'share');
  if (!parent && !databaseUrl)
    throw new OperatorError('This user has no home folder; set OAUTH2_DATA_DIR or OAUTH2_DATABASE_URL.');
  return join(parent ?? '', 'portico');
}

function findConflictInGroups(settings: Settings): string | undefined {
  return SETTING_GROUPS.map((group: SettingGroup) => group.findConflict?.(settings as never)).find(Boolean);
}

function findConflict(settings: Settings): string | undefined {
  const { protocol, hostname } = new URL(settings.issuer);
  if (protocol === 'http:' && !isLoopbackHost(hostname) && !settings.allowHttpIssuer) {
    return 'OAUTH2_ISSUER must use https unless it is a loopback URL; to accept the risk, set OAUTH2_ALLOW_HTTP_ISSUER=true.';
  }
  if (settings.databaseUrl && !settings.secretKey) {
    return 'OAUTH2_SECRET_KEY is required with OAUTH2_DATABASE_URL; make one with `openssl rand -base64 32`.';
  }
  if (settings.jwtAlgorithm === 'HS256' && !settings.jwtSecret) {
    return 'OAUTH2_JWT_SECRET is required when OAUTH2_JWT_ALGORITHM is HS256.';
  }
  if (settings.passkeyDomain && !`.${hostname}`.endsWith(`.${settings.passkeyDomain.toLowerCase()}`)) {
    return "OAUTH2_PASSKEY_DOMAIN must be the issuer's host name, or a domain above it.";
  }
  if (settings.managementPort === settings.serverPort) {
    return 'OAUTH2_MANAGEMENT_PORT must differ from OAUTH2_SERVER_PORT.';
  }
  return undefined;
}
