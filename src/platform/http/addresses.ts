import ipaddr from 'ipaddr.js';
import { isIP } from 'node:net';
import type { SettingType } from '../config/setting-kinds.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Takes a URL's host name or a listening address. */
export function isLoopbackHost(host: string): boolean {
  return host.toLowerCase() === 'localhost' || parseAddress(host)?.range() === 'loopback';
}

/** Reads an address as proxies write it: bare, with a port, or in brackets. */
export function parseAddress(text: string): Address | undefined {
  const trimmed = text.trim();
  const bare = /^\[(.+)\](?::\d+)?$/.exec(trimmed)?.[1] ?? /^([\d.]+):\d+$/.exec(trimmed)?.[1] ?? trimmed;
  return isIP(bare) && ipaddr.isValid(bare) ? ipaddr.process(bare) : undefined;
}

/** What a limit counts by. An IPv6 subscriber holds a whole /64. */
export function networkOf(address: string): string {
  const parsed = address.includes(':') ? parseAddress(address) : undefined;
  if (!(parsed instanceof ipaddr.IPv6)) return address;
  return `${new ipaddr.IPv6([...parsed.parts.slice(0, 4), 0, 0, 0, 0]).toString()}/64`;
}

export const addressRange: SettingType<string> = {
  expects: 'an IP address or a CIDR range',
  parse: (value) =>
    /[.:]/.test(value) && (ipaddr.isValid(value) || ipaddr.isValidCIDR(value)) ? value : undefined,
};

export class AddressRanges {
  private readonly ranges: [Address, number][];

  constructor(ranges: readonly string[]) {
    this.ranges = ranges.map((range) => {
      if (range.includes('/')) return ipaddr.parseCIDR(range);
      const address = ipaddr.process(range);
      return [address, address.kind() === 'ipv4' ? 32 : 128];
    });
  }

  includes(peer: string): boolean {
    const address = this.ranges.length > 0 ? parseAddress(peer) : undefined;
    return this.ranges.some((range) => address?.kind() === range[0].kind() && address.match(range));
  }
}
