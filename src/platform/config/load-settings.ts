import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { isLoopbackHost } from '../http/addresses.js';
import { OperatorError } from '../runtime/errors.js';
import type { Environment } from './environment.js';
import { nearestName } from './nearest-name.js';
import type { Setting, SettingGroup } from './setting-kinds.js';
import { SETTING_GROUPS, VARIABLE_PREFIX, variableName } from './settings.js';
import type { DerivedSettings, Settings, WrittenSettings } from './settings.js';
import { readTextFile } from './text-file.js';

const DEFINITIONS = SETTING_GROUPS.flatMap((group: SettingGroup) => Object.entries(group.settings));

/** @throws OperatorError with one sentence for each setting that is wrong. */
export function loadSettings(environment: Environment): Settings {
  const written = parseAll(environment);
  const settings = { ...written, ...derive(written, environment) };
  const conflict = findConflict(settings) ?? findConflictInGroups(settings);
  if (conflict) throw new OperatorError(conflict);
  return Object.freeze(settings);
}

/** One warning for each `OAUTH2_` variable that is no setting. */
export function unknownVariableWarnings(environment: Environment): string[] {
  const known = DEFINITIONS.flatMap(([key, { secret }]) =>
    secret ? [variableName(key), `${variableName(key)}_FILE`] : [variableName(key)],
  );
  return Object.keys(environment)
    .filter((name) => name.toUpperCase().startsWith(VARIABLE_PREFIX) && !known.includes(name))
    .map((name) => `${name} is not a setting and is ignored. Did you mean ${nearestName(name, known)}?`);
}

function parseAll(environment: Environment): WrittenSettings {
  const values: Record<string, unknown> = {};
  const problems: string[] = [];
  for (const [key, setting] of DEFINITIONS) {
    try {
      values[key] = parseOne(variableName(key), setting, environment);
    } catch (error) {
      if (!(error instanceof OperatorError)) throw error;
      problems.push(error.message);
    }
  }
  if (problems.length > 0) throw new OperatorError(problems.join('\n'));
  return values as WrittenSettings;
}

function parseOne(name: string, setting: Setting, environment: Environment): unknown {
  const given = setting.secret ? readSecret(name, environment) : environment[name]?.trim();
  const written = given || setting.default;
  if (written === undefined) return undefined;
  const value = setting.kind.parse(written);
  if (value !== undefined) return value;

  const echo = setting.secret ? '' : `, not ${JSON.stringify(written)}`;
  const hint = written.startsWith('tcp://')
    ? ', which Kubernetes set from a Service of that name (set enableServiceLinks: false)'
    : '';
  throw new OperatorError(`${name} must be ${setting.kind.expects}${echo}${hint}.`);
}

function readSecret(name: string, environment: Environment): string | undefined {
  const path = environment[`${name}_FILE`];
  if (!path) return environment[name];
  if (environment[name]) throw new OperatorError(`Set ${name} or ${name}_FILE, not both.`);
  const secret = readTextFile(path, `${name}_FILE`).replace(/\n+$/, '');
  if (secret === '') throw new OperatorError(`${name}_FILE names ${path}, which is empty.`);
  return secret;
}

function derive(written: WrittenSettings, environment: Environment): DerivedSettings {
  const issuer = written.issuer ?? `http://localhost:${written.serverPort}`;
  const local = isLoopbackHost(new URL(issuer).hostname) && isLoopbackHost(written.serverHost);
  return {
    local,
    issuer,
    dataDir: resolve(written.dataDir ?? defaultDataDir(environment)),
    shutdownDelay: written.shutdownDelay ?? (local ? 0 : 5),
    accessTokenAudience: written.accessTokenAudience ?? issuer,
    registration: written.registration ?? (local ? 'open' : 'token'),
    introspectionPublic: written.introspectionPublic ?? local,
    eventsPublicIngest: written.eventsPublicIngest ?? local,
  };
}

function defaultDataDir({ XDG_DATA_HOME }: Environment): string {
  return join(XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'portico');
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
  if (settings.managementPort === settings.serverPort) {
    return 'OAUTH2_MANAGEMENT_PORT must differ from OAUTH2_SERVER_PORT.';
  }
  return undefined;
}
