import { UrlParameters } from '../outbound/url-parameters.js';

const FLAGS = ['requireTLS', 'ignoreTLS', 'opportunisticTLS', 'forceAuth', 'lmtp', 'tls.rejectUnauthorized'];
const NUMBERS = ['connectionTimeout', 'greetingTimeout', 'socketTimeout', 'dnsTimeout'];
const TEXTS = ['name', 'authMethod', 'localAddress', 'servername', 'service'];
const TLS_TEXTS = [
  'ca',
  'cert',
  'key',
  'passphrase',
  'servername',
  'ciphers',
  'minVersion',
  'maxVersion',
  'secureProtocol',
];

/** The parameters that Nodemailer acts on, each with the form of its value. It would take `no` for true. */
const PARAMETERS: [names: string[], form?: RegExp][] = [
  [FLAGS, /^(true|false|1|0)$/],
  [NUMBERS, /^\d+$/],
  [TEXTS],
  [TLS_TEXTS.map((name) => `tls.${name}`)],
  [['proxy'], /^https?:\/\//],
];

/** @returns the URL for Nodemailer, without what the warnings name */
export function readSmtpUrl(written: string): { url: URL; warnings: string[] } {
  const url = new URL(written);
  const parameters = new UrlParameters(url, 'OAUTH2_SMTP_URL');
  if (url.pathname.length > 1) parameters.ignore('a path');
  url.search = '';
  url.port ||= parameters.take('port', /^\d+$/) ?? '';
  const secure = parameters.take('secure', /^(true|false|1|0)$/);
  if (secure && /^(true|1)$/.test(secure) !== (url.protocol === 'smtps:'))
    parameters.ignore(
      'a value for secure that its scheme overrules (smtps:// starts with TLS, and smtp:// uses STARTTLS)',
    );
  for (const [names, form] of PARAMETERS) {
    for (const name of names) {
      const value = parameters.take(name, form);
      if (value !== undefined) url.searchParams.set(name, value);
    }
  }
  return { url, warnings: parameters.warnings() };
}
