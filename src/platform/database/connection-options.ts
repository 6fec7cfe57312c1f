import type { ConnectionOptions as TlsOptions } from 'node:tls';
import type { Settings } from '../config/settings.js';
import { readTextFile } from '../config/text-file.js';
import { OperatorError } from '../runtime/errors.js';

export interface ConnectionOptions {
  connectionString: string;
  ssl: TlsOptions | false;
}

const TLS_PARAMETERS = ['ssl', 'sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'uselibpqcompat'];

/**
 * Gives `sslmode` libpq's meaning, with the settings ahead of the URL's own parameters. Those are taken out
 * of the URL, because `pg` would let them replace the whole TLS configuration.
 */
export function connectionOptions(databaseUrl: string, settings: Settings): ConnectionOptions {
  const url = new URL(databaseUrl);
  const inUrl = new URLSearchParams(url.search);
  for (const name of TLS_PARAMETERS) url.searchParams.delete(name);

  const pem = (path: string | undefined, setting: string, parameter: string): string | undefined => {
    if (path) return readTextFile(path, `OAUTH2_DATABASE_SSL_${setting}_FILE`);
    const fromUrl = inUrl.get(parameter);
    return fromUrl && fromUrl !== 'system'
      ? readTextFile(fromUrl, `The database URL's ${parameter}`)
      : undefined;
  };
  const files = {
    ca: pem(settings.databaseSslCaFile, 'CA', 'sslrootcert'),
    cert: pem(settings.databaseSslCertFile, 'CERT', 'sslcert'),
    key: pem(settings.databaseSslKeyFile, 'KEY', 'sslkey'),
  };
  const wantsTls = Boolean(files.ca ?? files.cert) || ['true', '1'].includes(inUrl.get('ssl') ?? '');
  const mode = settings.databaseSslMode ?? inUrl.get('sslmode') ?? (wantsTls ? 'verify-full' : 'disable');
  return { connectionString: url.href, ssl: tlsFor(mode, files, url.hostname.replace(/^\[|\]$/g, '')) };
}

function tlsFor(mode: string, files: TlsOptions, host: string): TlsOptions | false {
  const anyHostName = { ...files, checkServerIdentity: () => undefined };
  switch (mode) {
    case 'disable':
      return false;
    case 'require':
      return { ...anyHostName, rejectUnauthorized: files.ca !== undefined };
    case 'verify-ca':
      return anyHostName;
    case 'verify-full':
      // Without a host, Node would check a certificate for an IP address against "localhost".
      return { ...files, host };
    default:
      throw new OperatorError(
        `The database URL's sslmode must be disable, require, verify-ca or verify-full, not ${JSON.stringify(mode)}.`,
      );
  }
}
