import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import tls from 'node:tls';

import { readPemFile } from '../config/text-file.js';

/** Not `Settings` itself, which is made with the help of this file. */
interface TrustSettings {
  outboundCaFile?: string;
}

/**
 * Whom every outgoing TLS connection trusts. Undefined stands for Node's own list.
 * @throws OperatorError if the file cannot be read
 */
export function trustedAuthorities({ outboundCaFile }: TrustSettings): string[] | undefined {
  if (!outboundCaFile) return undefined;
  return [...defaultAuthorities(), readPemFile(outboundCaFile, 'OAUTH2_OUTBOUND_CA_FILE')];
}

/** A list of authorities replaces Node's own, and with it those of NODE_EXTRA_CA_CERTS. */
function defaultAuthorities(): readonly string[] {
  const { getCACertificates } = tls as { getCACertificates?: () => string[] };
  if (getCACertificates) return getCACertificates();
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  return [...tls.rootCertificates, ...(extra && existsSync(extra) ? [readFileSync(extra, 'utf8')] : [])];
}

/** The paths of PEM files that a service's URL names. */
export type TlsFiles = Partial<Record<'ca' | 'cert' | 'key', string>>;

/** Read for each connection, so that renewed certificates need no restart. */
export function secureContextOf(
  files: TlsFiles,
  variable: string,
  settings: TrustSettings,
): tls.SecureContext {
  const read = (path: string | undefined): string | undefined => path && readPemFile(path, variable);
  return tls.createSecureContext({
    ca: read(files.ca) ?? trustedAuthorities(settings),
    cert: read(files.cert),
    // One file may hold both.
    key: read(files.key ?? files.cert),
  });
}

/** SNI takes names only (RFC 6066 §3). */
export function serverNameOf(host: string): string | undefined {
  return isIP(host) ? undefined : host;
}

/** A URL's host as sockets take it: an IPv6 address loses its brackets. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, '');
}
