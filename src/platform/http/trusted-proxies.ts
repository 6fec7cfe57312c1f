import type { IncomingHttpHeaders } from 'node:http';
import type { Settings } from '../config/settings.js';
import { AddressRanges, parseAddress } from './addresses.js';
import type { Explanation } from './refusal.js';

type ProxySettings = Pick<Settings, 'trustedProxies' | 'proxyHeader'>;
type ProxyHeader = Settings['proxyHeader'];

const HEADER_NAMES: Record<ProxyHeader, string> = {
  'x-forwarded-for': 'X-Forwarded-For',
  forwarded: 'Forwarded',
  'x-real-ip': 'X-Real-IP',
};
export const PROXY_HEADERS = Object.keys(HEADER_NAMES) as ProxyHeader[];

/** Finds the caller behind our own proxies. Only one header is read: a proxy passes the others on as a stranger wrote them. */
export class TrustedProxies extends AddressRanges {
  private readonly header: ProxyHeader;

  constructor({ trustedProxies, proxyHeader }: ProxySettings) {
    super(trustedProxies);
    this.header = proxyHeader;
  }

  /** Walks the header from the right, up to the first hop that is not one of ours. */
  callerAddress(peer: string, headers: IncomingHttpHeaders): string {
    let caller = withoutMapping(peer);
    const value = headers[this.header];
    if (value === undefined) return caller;
    const text = String(value);
    for (const hop of this.header === 'forwarded' ? forwardedHops(text) : text.split(',').reverse()) {
      const address = this.includes(caller) ? parseAddress(hop) : undefined;
      if (!address) break;
      caller = address.toString();
    }
    return caller;
  }

  /** Whether a proxy names a caller, and the request is still taken to come from the proxy. */
  ignoresCaller(peer: string, headers: IncomingHttpHeaders): boolean {
    if (!PROXY_HEADERS.some((name) => headers[name] !== undefined)) return false;
    return headers[this.header] === undefined || !this.includes(peer);
  }

  /** For a request that {@link ignoresCaller} is true of. */
  explainIgnored(peer: string, headers: IncomingHttpHeaders): Explanation {
    const proxy = withoutMapping(peer);
    const sent = [this.header, ...PROXY_HEADERS].find((name) => headers[name] !== undefined) ?? this.header;
    const trusted = this.includes(peer);
    const why = trusted ? `OAUTH2_PROXY_HEADER is ${this.header}` : 'it is not in OAUTH2_TRUSTED_PROXIES';
    const steps = [
      !trusted && 'add its address or range to OAUTH2_TRUSTED_PROXIES',
      sent !== this.header &&
        `set OAUTH2_PROXY_HEADER=${sent}, provided that it writes that header on every request`,
    ];
    return {
      cause: `${proxy} sends ${HEADER_NAMES[sent]}, which is ignored because ${why}; everyone behind it counts as one address`,
      fix: `If ${proxy} is your proxy, ${steps.filter(Boolean).join(', and ')}.`,
    };
  }
}

function withoutMapping(peer: string): string {
  return peer.startsWith('::ffff:') ? peer.slice(7) : peer;
}

/** The `for` of each element (RFC 7239 §4), last first. Read from the right, so that a caller's open quote hides nothing. */
function* forwardedHops(text: string): Generator<string> {
  let end = text.length;
  let quoted = false;
  let hop = '';
  for (let at = text.length - 1; at >= -1; at--) {
    const sign = text[at] ?? ',';
    if (sign === '"' && !(quoted && text[at - 1] === '\\')) quoted = !quoted;
    if (quoted || (sign !== ';' && sign !== ',')) continue;
    const pair = text.slice(at + 1, end).trim();
    end = at;
    if (/^for=/i.test(pair)) hop = pair.slice(4).replace(/^"(.*)"$/, '$1');
    if (sign === ';') continue;
    // A proxy may hide the port behind a name (§6).
    yield hop.replace(/:_[\w.-]+$/, '');
    hop = '';
  }
}
