import ipaddr from 'ipaddr.js';
import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { AddressRanges, parseAddress } from '../http/addresses.js';

const GLOBAL_IPV6 = ipaddr.IPv6.parseCIDR('2000::/3');

export class ForbiddenAddress extends Error {
  constructor(address: string) {
    super(`${address} is not a public address, and not in OAUTH2_OUTBOUND_ALLOWED_ADDRESSES`);
  }
}

/** False for every special-use range, and for the IPv6 forms that wrap an IPv4 address. */
export function isPublicAddress(text: string): boolean {
  const address = parseAddress(text);
  return address?.range() === 'unicast' && (!(address instanceof ipaddr.IPv6) || address.match(GLOBAL_IPV6));
}

/** Where a URL that a client supplied may lead: to a public address, or to one that the operator allows. */
export class AddressRule {
  private readonly allowed: AddressRanges;

  constructor(allowed: readonly string[]) {
    this.allowed = new AddressRanges(allowed);
  }

  /**
   * The addresses of a host that may be called, of which there is at least one.
   * @throws ForbiddenAddress
   */
  async resolve(host: string): Promise<[LookupAddress, ...LookupAddress[]]> {
    const found = await lookup(host, { all: true });
    const [first, ...others] = found
      .filter(({ address }) => isPublicAddress(address) || this.allowed.includes(address))
      // A proxy is given only the first, and few have a route for IPv6.
      .sort((a, b) => a.family - b.family);
    if (!first) throw new ForbiddenAddress(found[0]?.address ?? host);
    return [first, ...others];
  }
}
