import type { Environment } from '../config/environment.js';
import { flag, integer, matching, oneOf } from '../config/setting-kinds.js';
import type { Settings } from '../config/settings.js';
import { Authentication } from './connection/authentication.js';
import { ConnectionParameters } from './connection/connection-parameters.js';
import { isSocket, serversOf, type Server } from './connection/servers.js';
import { tlsPolicy, type TlsPolicy } from './connection/tls-policy.js';

export interface ConnectionOptions {
  servers: Server[];
  inRandomOrder: boolean;
  /** Whether a standby is passed over. */
  needsPrimary: boolean;
  authentication: Authentication;
  tls: TlsPolicy;
  /** The settings that go into the first message to the server. */
  startup: Record<string, string>;
  /** For each server. */
  connectTimeoutMs?: number;
  keepAlive: boolean;
  keepAliveInitialDelayMillis: number;
  /** One sentence for each part that is set and not used. */
  warnings: string[];
}

type TlsSettings = Partial<Pick<Settings, `databaseSsl${'Mode' | 'CaFile' | 'CertFile' | 'KeyFile'}`>>;

const SECONDS = integer(0, 86_400, 'a number of seconds');
const DURATION = matching(/^\d+ ?(us|ms|s|min|h|d)?$/, 'a number of milliseconds');
const WRITABLE = {
  ...oneOf('any', 'read-write', 'primary', 'master'),
  expects: 'any, read-write or primary, since Portico writes',
};

/**
 * What libpq would make of a URL and the `PG` variables, with Portico's TLS settings ahead of both.
 * @throws OperatorError that names a part which is wrong, or which promises what Portico cannot keep
 */
export function connectionOptions(
  databaseUrl: string,
  settings: TlsSettings,
  environment: Environment = process.env,
): ConnectionOptions {
  const parameters = new ConnectionParameters(databaseUrl, environment);
  parameters.override('sslmode', settings.databaseSslMode, 'OAUTH2_DATABASE_SSL_MODE');
  parameters.override('sslrootcert', settings.databaseSslCaFile, 'OAUTH2_DATABASE_SSL_CA_FILE');
  parameters.override('sslcert', settings.databaseSslCertFile, 'OAUTH2_DATABASE_SSL_CERT_FILE');
  parameters.override('sslkey', settings.databaseSslKeyFile, 'OAUTH2_DATABASE_SSL_KEY_FILE');

  const servers = serversOf(parameters);
  const tls = tlsPolicy(parameters);
  if (servers.every(isSocket) && /^(require|verify)/.test(tls.mode))
    parameters.warnings.push(`The database's ${tls.summary}, but a Unix socket has no TLS.`);
  refuseUnsupported(parameters, servers);

  const target = parameters.readOrIgnore('target_session_attrs', WRITABLE) ?? 'any';
  const order = parameters.readOrIgnore('load_balance_hosts', oneOf('disable', 'random', 'false', 'true'));
  return {
    servers,
    inRandomOrder: order === 'random' || order === 'true',
    needsPrimary: target !== 'any' || servers.length > 1,
    authentication: new Authentication(parameters),
    tls,
    startup: startupSettings(parameters),
    connectTimeoutMs: (parameters.readOrIgnore('connect_timeout', SECONDS) ?? 0) * 1000 || undefined,
    keepAlive: parameters.readOrIgnore('keepalives', flag) ?? true,
    keepAliveInitialDelayMillis: (parameters.readOrIgnore('keepalives_idle', SECONDS) ?? 0) * 1000,
    warnings: parameters.warnings,
  };
}

/** The `PG` variables are about some other server. */
export function embeddedConnectionOptions(url: string): ConnectionOptions {
  return connectionOptions(url, { databaseSslMode: 'disable' }, {});
}

function refuseUnsupported(parameters: ConnectionParameters, servers: Server[]): void {
  if (parameters.read('gssencmode', oneOf('disable', 'prefer', 'require')) === 'require')
    parameters.refuse('gssencmode', 'is require, but Portico has no GSSAPI; use sslmode=verify-full');
  if (parameters.get('requirepeer') && servers.some(isSocket))
    parameters.refuse(
      'requirepeer',
      "cannot be checked by Node.js; rely on the permissions of the socket's folder",
    );
  parameters.ignore(['requirepeer'], 'it is for Unix sockets');
  if (flag.parse(parameters.get('replication') ?? 'off') !== false)
    parameters.refuse('replication', 'asks for a connection that cannot run queries; remove it');
}

function startupSettings(parameters: ConnectionParameters): Record<string, string> {
  const settings = {
    application_name:
      parameters.get('application_name') ?? parameters.get('fallback_application_name') ?? 'portico',
    options: parameters.get('options'),
    statement_timeout: parameters.readOrIgnore('statement_timeout', DURATION),
    lock_timeout: parameters.readOrIgnore('lock_timeout', DURATION),
    idle_in_transaction_session_timeout: parameters.readOrIgnore(
      'idle_in_transaction_session_timeout',
      DURATION,
    ),
  };
  return Object.fromEntries(
    Object.entries(settings).filter((entry): entry is [string, string] => entry[1] !== undefined),
  );
}
