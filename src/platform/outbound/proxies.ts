import { unescape } from 'node:querystring';
import type { Settings } from '../config/settings.js';
import { addressRange, AddressRanges, isLoopbackHost } from '../http/addresses.js';
import { hostOf } from './tls-options.js';

export interface ProxyServer {
  /** Without credentials, so that it can be shown. */
  url: URL;
  headers: { 'proxy-authorization'?: string };
  secrets: string[];
}

type Exception = (host: string, port: number) => boolean;

/** Says which proxy a URL is reached through, reading the usual variables as curl and Go do. */
export class Proxies {
  /** About what is set and cannot be used. These variables are the whole machine's, so they never stop a start. */
  readonly warnings: string[] = [];
  private readonly byProtocol: Record<string, ProxyServer | undefined>;
  private readonly exceptions: Exception[];

  constructor({
    httpProxy,
    httpsProxy,
    noProxy = '',
  }: Pick<Settings, 'httpProxy' | 'httpsProxy' | 'noProxy'>) {
    this.byProtocol = {
      'http:': this.read(httpProxy, 'HTTP_PROXY'),
      'https:': this.read(httpsProxy, 'HTTPS_PROXY'),
    };
    this.exceptions = (noProxy.match(/[^\s,]+/g) ?? []).flatMap((entry) => {
      const exception = readException(entry.toLowerCase());
      if (!exception && (httpProxy ?? httpsProxy))
        this.warnings.push(
          `NO_PROXY has ${entry}, which is no host, domain, address or CIDR range, and is ignored.`,
        );
      return exception ?? [];
    });
  }

  for(target: URL): ProxyServer | undefined {
    const proxy = this.byProtocol[target.protocol];
    if (!proxy) return undefined;
    // To a proxy on another machine, loopback would mean that machine.
    if (isLoopbackHost(target.hostname) && !isLoopbackHost(proxy.url.hostname)) return undefined;
    const host = hostOf(target).replace(/\.$/, '');
    return this.exceptions.some((matches) => matches(host, portOf(target))) ? undefined : proxy;
  }

  private read(written: string | undefined, variable: string): ProxyServer | undefined {
    if (!written) return undefined;
    // The credentials end at the last @, so that they need not be percent-encoded.
    const [, scheme = 'http', credentials, address] =
      /^(?:([a-z\d]+):\/\/)?(?:(.*)@)?(.*)$/is.exec(written.trim()) ?? [];
    const url = URL.parse(`${scheme}://${address}`);
    if (!url || !['http:', 'https:'].includes(url.protocol)) {
      this.warnings.push(
        `${variable} is not an http:// or https:// proxy and is ignored, so calls go direct.`,
      );
      return undefined;
    }
    if (!credentials) return { url, headers: {}, secrets: [] };
    const [user = '', ...rest] = credentials.split(':').map((part) => unescape(part));
    const basic = Buffer.from(`${user}:${rest.join(':')}`).toString('base64');
    return { url, headers: { 'proxy-authorization': `Basic ${basic}` }, secrets: [basic, rest.join(':')] };
  }
}

export function portOf({ port, protocol }: URL): number {
  return Number(port) || (protocol === 'https:' ? 443 : 80);
}

/** A domain stands for its subdomains too. A range matches hosts that are written as addresses; names are not resolved. */
function readException(entry: string): Exception | undefined {
  if (entry === '*') return () => true;
  const [, name = entry, port] = /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? [];
  const onPort = (actual: number): boolean => port === undefined || Number(port) === actual;
  if (addressRange.parse(name)) {
    const range = new AddressRanges([name]);
    return (host, actual) => onPort(actual) && range.includes(host);
  }
  const domain = /^(?:\*?\.)?([\w-]+(?:\.[\w-]+)*)\.?$/.exec(name)?.[1];
  if (!domain) return undefined;
  return (host, actual) => onPort(actual) && (host === domain || host.endsWith(`.${domain}`));
}
