import type { SecureContext } from 'node:tls';
import { oneOf } from '../../config/setting-kinds.js';
import type { ConnectionParameters } from './connection-parameters.js';
import { SSL_MODES, type Keyword, type SslMode } from './keywords.js';
import { contextMaker, findFile } from './tls-files.js';

export interface TlsPolicy {
  mode: SslMode;
  /** Whether the server's certificate must come from a trusted authority. */
  verifies: boolean;
  negotiation: 'postgres' | 'direct';
  /** The mode and the authorities with where they come from, for the message about a failed handshake. */
  summary: string;
  /** Reads the files, once. */
  context: () => SecureContext;
}

const MODE = oneOf(...SSL_MODES, 'no-verify');
const SSL_FLAG = oneOf('true', '1', 'false', '0', ...SSL_MODES, 'no-verify');

export function tlsPolicy(parameters: ConnectionParameters): TlsPolicy {
  const [written, reason] = chooseMode(parameters);
  const mode = written === 'no-verify' ? 'require' : written;
  const mustVerify = mode.startsWith('verify-');
  const isSystem = parameters.get('sslrootcert') === 'system';
  if (isSystem && !mustVerify)
    parameters.refuse(
      'sslrootcert',
      `is system, which needs sslmode=verify-full, but ${reason} says ${written}`,
    );
  if (mode === 'disable')
    parameters.ignore(['sslrootcert', 'sslcert', 'sslkey', 'sslcrl', 'sslcrldir'], `${reason} turns TLS off`);
  if (written === 'no-verify') parameters.ignore(['sslrootcert'], `${reason} says no-verify`);

  const ca =
    isSystem || written === 'no-verify' ? undefined : findFile(parameters, 'sslrootcert', mustVerify);
  if (mode === 'verify-ca' && !ca)
    parameters.warnings.push(
      `${reason} is verify-ca without an authority of your own, so any public certificate passes; use verify-full.`,
    );
  const verifies = mustVerify || ca !== undefined;
  if (!verifies) parameters.ignore(['sslcrl', 'sslcrldir'], 'no certificate is verified');

  const negotiation = parameters.read('sslnegotiation', oneOf('postgres', 'direct')) ?? 'postgres';
  if (negotiation === 'direct' && mode !== 'require' && !mustVerify)
    parameters.refuse('sslnegotiation', 'is direct, which needs sslmode=require or stricter');

  const trust = verifies ? `, trusting ${ca?.path ?? "the system's authorities"}` : '';
  const context = contextMaker(parameters, ca, verifies);
  return { mode, verifies, negotiation, summary: `sslmode is ${written} by ${reason}${trust}`, context };
}

/** As libpq, but `ssl=true` or a certificate beside the URL means `verify-full`, whatever a variable says. */
function chooseMode(parameters: ConnectionParameters): [mode: SslMode | 'no-verify', reason: string] {
  const sourceOf = (keyword: Keyword): string => parameters.find(keyword)?.source ?? keyword;
  const inUrl = (keyword: Keyword): boolean => parameters.find(keyword)?.inUrl ?? false;
  const mode = parameters.read('sslmode', MODE);
  const ssl = parameters.read('ssl', SSL_FLAG);
  const isOff = ssl === 'false' || ssl === '0';
  if (mode && inUrl('sslmode')) {
    if (ssl && isOff !== (mode === 'disable')) parameters.ignore(['ssl'], `${sourceOf('sslmode')} is set`);
    return [mode, sourceOf('sslmode')];
  }

  const implying = (['sslrootcert', 'sslcert'] as const).find(inUrl);
  if (implying ?? ssl) {
    const byFlag = isOff ? 'disable' : ssl === 'true' || ssl === '1' ? 'verify-full' : ssl;
    const implied = implying || !byFlag ? 'verify-full' : byFlag;
    const reason = sourceOf(implying ?? 'ssl');
    const overruled = `${reason} means ${implied}, unless the URL has an sslmode`;
    if (mode !== implied) parameters.ignore(['sslmode'], overruled);
    if (byFlag !== implied) parameters.ignore(['ssl'], overruled);
    return [implied, reason];
  }
  const requires = parameters.read('requiressl', oneOf('0', '1')) === '1';
  if (requires && inUrl('requiressl') && mode && !mode.startsWith('verify-')) {
    if (mode !== 'require') parameters.ignore(['sslmode'], `${sourceOf('requiressl')} comes first`);
    return ['require', sourceOf('requiressl')];
  }
  if (mode) return [mode, sourceOf('sslmode')];
  if (parameters.get('sslrootcert') === 'system') return ['verify-full', sourceOf('sslrootcert')];
  if (requires) return ['require', sourceOf('requiressl')];
  return ['prefer', 'default'];
}
