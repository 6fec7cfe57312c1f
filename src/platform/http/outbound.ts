import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import { lookup } from 'node:dns';
import { once } from 'node:events';
import { request as plainRequest, type IncomingMessage } from 'node:http';
import { request as secureRequest } from 'node:https';
import type { LookupFunction } from 'node:net';
import { rootCertificates } from 'node:tls';
import { Settings } from '../config/settings.js';
import { decodeText, readTextFile } from '../config/text-file.js';
import { messageOf } from '../runtime/errors.js';
import { VERSION } from '../runtime/package.js';
import { AddressRanges, parseAddress } from './addresses.js';
import { parseJson } from './body.js';

const TIMEOUT_MS = 5000;
const GLOBAL_IPV6 = ipaddr.IPv6.parseCIDR('2000::/3');

export class OutboundFailure extends Error {}

/** False for every special-use range, and for the IPv6 forms that wrap an IPv4 address. */
export function isPublicAddress(text: string): boolean {
  const address = parseAddress(text);
  return address?.range() === 'unicast' && (!(address instanceof ipaddr.IPv6) || address.match(GLOBAL_IPV6));
}

/**
 * Calls addresses that clients supply. It follows no redirect, gives up after five seconds, and checks the address
 * that it actually connects to, so that a name cannot resolve differently after it was checked.
 */
@Injectable()
export class Outbound {
  private readonly allowed: AddressRanges;
  private readonly ca?: string[];

  constructor({ outboundAllowedAddresses, outboundCaFile }: Settings) {
    this.allowed = new AddressRanges(outboundAllowedAddresses);
    if (outboundCaFile)
      this.ca = [...rootCertificates, readTextFile(outboundCaFile, 'OAUTH2_OUTBOUND_CA_FILE')];
  }

  /** @throws OutboundFailure unless the answer is 200 with JSON */
  getJson(url: string, maxBytes: number): Promise<{ value: unknown; maxAge?: number }> {
    return this.exchange(url, undefined, async (response) => {
      if (response.statusCode !== 200) throw new Error(`the status was ${response.statusCode}`);
      const chunks: Buffer[] = [];
      let size = 0;
      for await (const chunk of response as AsyncIterable<Buffer>) {
        if ((size += chunk.length) > maxBytes)
          throw new Error(`the reply is larger than ${maxBytes / 1024} KiB`);
        chunks.push(chunk);
      }
      const maxAge = /\bmax-age=(\d+)/.exec(response.headers['cache-control'] ?? '')?.[1];
      return {
        value: parseJson(decodeText(Buffer.concat(chunks)), 'the reply'),
        maxAge: maxAge ? Number(maxAge) : undefined,
      };
    });
  }

  /** @throws OutboundFailure unless the answer is 2xx */
  postForm(url: string, form: Record<string, string>): Promise<void> {
    return this.exchange(url, new URLSearchParams(form).toString(), ({ statusCode = 0 }) => {
      if (statusCode < 200 || statusCode > 299) throw new Error(`the status was ${statusCode}`);
    });
  }

  private async exchange<Result>(
    url: string,
    form: string | undefined,
    read: (response: IncomingMessage) => Result | Promise<Result>,
  ): Promise<Result> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    let response: IncomingMessage | undefined;
    try {
      const target = new URL(url);
      // Node looks up no literal address.
      if (parseAddress(target.hostname)) this.assertAllowed(target.hostname);
      const headers = {
        accept: 'application/json',
        'user-agent': `Portico/${VERSION}`,
        ...(form !== undefined && { 'content-type': 'application/x-www-form-urlencoded' }),
      };
      const options = {
        method: form === undefined ? 'GET' : 'POST',
        headers,
        signal,
        agent: false,
        ca: this.ca,
        lookup: this.lookUp,
      };
      const request = (target.protocol === 'https:' ? secureRequest : plainRequest)(target, options);
      // A failure after the reply has begun shows when the reply is read.
      request.on('error', () => undefined);
      [response] = (await once(request.end(form), 'response')) as [IncomingMessage];
      return await read(response);
    } catch (error) {
      throw new OutboundFailure(
        signal.aborted ? `there was no answer within ${TIMEOUT_MS / 1000} s` : messageOf(error),
      );
    } finally {
      response?.destroy();
    }
  }

  private readonly lookUp: LookupFunction = (host, options, done) => {
    lookup(host, { ...options, all: true }, (error, found) => {
      if (error) return done(error, []);
      const usable = found.filter(({ address }) => this.allows(address));
      const [first] = usable;
      if (!first) return done(notPublic(found[0]?.address ?? host), []);
      if (options.all) done(null, usable);
      else done(null, first.address, first.family);
    });
  };

  private allows(address: string): boolean {
    return isPublicAddress(address) || this.allowed.includes(address);
  }

  private assertAllowed(address: string): void {
    if (!this.allows(address)) throw notPublic(address);
  }
}

function notPublic(address: string): Error {
  return new Error(`${address} is not a public address, and not in OAUTH2_OUTBOUND_ALLOWED_ADDRESSES`);
}
