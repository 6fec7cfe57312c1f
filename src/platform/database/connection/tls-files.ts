import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { expandHome, inHome } from '../../config/home.js';
import { oneOf } from '../../config/setting-kinds.js';
import { readPemFile } from '../../config/text-file.js';
import { messageOf, OperatorError } from '../../runtime/errors.js';
import type { ConnectionParameters } from './connection-parameters.js';

const FILES = {
  sslrootcert: 'root.crt',
  sslcert: 'postgresql.crt',
  sslkey: 'postgresql.key',
  sslcrl: 'root.crl',
} as const;
const SYSTEM_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/cert.pem', '/etc/ssl/cert.pem'];
const VERSION = oneOf('TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3');

interface File {
  path: string;
  source: string;
}

/** The file that a parameter names, or else libpq's default if it exists. */
export function findFile(
  parameters: ConnectionParameters,
  keyword: keyof typeof FILES,
  needed = false,
): File | undefined {
  const given = parameters.find(keyword);
  if (!given) {
    const path = inHome(parameters.environment, '.postgresql', FILES[keyword]);
    return path && existsSync(path) ? { path, source: `The default ${keyword}` } : undefined;
  }
  const path = expandHome(given.value, parameters.environment);
  if (needed || given.inUrl || existsSync(path)) return { path, source: given.source };
  parameters.ignore([keyword], `${path} does not exist`);
  return undefined;
}

/** Reads the files when the first connection needs them. */
export function contextMaker(
  parameters: ConnectionParameters,
  ca: File | undefined,
  verifies: boolean,
): () => SecureContext {
  const certMode = parameters.read('sslcertmode', oneOf('disable', 'allow', 'require'));
  if (certMode === 'require')
    parameters.ignore(['sslcertmode'], 'Portico cannot tell whether the server asked for its certificate');
  const cert = certMode === 'disable' ? undefined : findFile(parameters, 'sslcert');
  const key = cert && (findFile(parameters, 'sslkey') ?? cert);
  if (!cert) parameters.ignore(['sslkey', 'sslpassword'], 'no client certificate is in use');
  const crl = verifies ? findFile(parameters, 'sslcrl') : undefined;
  const minVersion = parameters.read('ssl_min_protocol_version', VERSION);
  const maxVersion = parameters.read('ssl_max_protocol_version', VERSION);

  const read = ({ path, source }: File): string => readPemFile(path, source);
  const make = (): SecureContext => {
    const options = {
      ca: ca ? read(ca) : verifies ? systemAuthorities(parameters) : undefined,
      cert: cert && read(cert),
      key: key && read(key),
      crl: [...(crl ? [crl] : []), ...(verifies ? revocationLists(parameters) : [])].map(read),
    };
    try {
      return createSecureContext({
        ...options,
        passphrase: parameters.get('sslpassword'),
        minVersion,
        maxVersion,
      });
    } catch (error) {
      const paths = [cert, key, crl].flatMap((file) => file?.path ?? []).join(', ');
      throw new OperatorError(
        `The database's TLS files (${paths}) cannot be used: ${messageOf(error)}. sslkey must be the key of sslcert, an encrypted key needs its sslpassword, and the server's authority belongs in sslrootcert.`,
      );
    }
  };
  let context: SecureContext | undefined;
  return () => (context ??= make());
}

function systemAuthorities({ environment }: ConnectionParameters): string[] {
  const paths = [
    environment.SSL_CERT_FILE || SYSTEM_BUNDLES.find(existsSync),
    environment.NODE_EXTRA_CA_CERTS,
  ];
  const bundles = paths.filter((path): path is string => path !== undefined && existsSync(path));
  return [
    ...rootCertificates,
    ...bundles.map((path) => readPemFile(path, "The system's list of authorities")),
  ];
}

/** Under the names that `openssl rehash` gives them. */
function revocationLists(parameters: ConnectionParameters): File[] {
  const folder = parameters.find('sslcrldir');
  if (!folder) return [];
  const names = existsSync(folder.value)
    ? readdirSync(folder.value).filter((name) => /\.r\d+$/.test(name))
    : [];
  if (names.length === 0)
    parameters.refuse('sslcrldir', 'names no folder with lists that `openssl rehash` has named');
  return names.map((name) => ({ path: join(folder.value, name), source: folder.source }));
}
